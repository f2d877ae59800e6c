type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
export declare function gives<Wanted>(): <Actual>(
  result: Promise<Actual>,
  ...proof: Same<Wanted, Actual> extends true ? [] : [never]
) => void;

/** As `gives`, for a value that is no promise. */
export declare function is<Wanted>(): <Actual>(
  value: Actual,
  ...proof: Same<Wanted, Actual> extends true ? [] : [never]
) => void;
