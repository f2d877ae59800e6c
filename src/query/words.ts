// What the classifier knows of SQL's vocabulary.
const words = (text: string): ReadonlySet<string> => new Set(text.split(/\s+/));

/** Keywords and types that a bracket may follow without being a call. */
export const NOT_CALLS =
  words(`all and any array as between binary bit by case char character conflict cube decimal distinct
  do else escape except exists filter float from group grouping having ilike in index intersect interval into is join key lateral
  like limit materialized not numeric offset on only or over partition returning rollup row select set sets some then time
  timestamp timestamptz union using value values varchar varying when where with`);

/** Functions whose result depends on their arguments alone. */
export const PURE =
  words(`abs acos array_agg array_length array_position array_to_json array_to_string ascii asin atan atan2 avg
  bit_and bit_or bool_and bool_or btrim cardinality cast ceil ceiling char_length chr coalesce concat concat_ws convert cos count
  cume_dist date date_add date_format date_part date_sub date_trunc datediff datetime day decode dense_rank encode every exp
  extract find_in_set first_value floor format generate_series glob greatest group_concat hex hour if ifnull iif initcap instr
  julianday lag last_value lead least left length ln locate log log10 log2 lower lpad ltrim max md5 min minute mod month
  nth_value ntile nullif octet_length percent_rank percentile_cont percentile_disc plainto_tsquery position pow power printf
  quote rank regexp_match regexp_matches regexp_replace repeat replace reverse right round row_number row_to_json rpad rtrim
  sign sin split_part sqrt starts_with stddev strftime string_agg string_to_array strpos substr substring sum tan to_char
  to_date to_json to_jsonb to_number to_timestamp to_tsquery to_tsvector total translate trim trunc truncate ts_rank typeof
  unicode unixepoch unnest upper variance websearch_to_tsquery year
  json json_agg json_array json_array_elements json_array_length json_arrayagg json_build_array json_build_object json_contains
  json_each json_extract json_group_array json_group_object json_length json_object json_object_agg json_objectagg json_tree
  json_type json_unquote json_valid json_value jsonb jsonb_agg jsonb_array_elements jsonb_array_elements_text jsonb_array_length
  jsonb_build_array jsonb_build_object jsonb_each jsonb_object_agg jsonb_path_query jsonb_typeof`);

/** Functions that change no table, but may give something else at each call. */
export const VOLATILE =
  words(`age changes clock_timestamp curdate current_database current_setting currval curtime database
  found_rows gen_random_uuid last_insert_id last_insert_rowid lastval nextval now pg_sleep rand random random_normal randomblob row_count
  set_config setval sleep sqlite_version statement_timestamp sysdate timeofday total_changes transaction_timestamp unix_timestamp utc_date utc_time
  utc_timestamp uuid uuid_generate_v4 uuidv4 uuidv7 version`);

/** Words that make a read unrepeatable, with no bracket. */
export const VOLATILE_WORDS =
  words(`current_catalog current_date current_role current_schema current_time current_timestamp current_user localtime localtimestamp
  lock session_user sql_calc_found_rows sql_no_cache tablesample utc_date utc_time utc_timestamp`);

/** A date, a range or a list of them is no longer than this. */
const LONGEST_DATE = 200;

/** Whether a database could read this text as a date relative to the present: `'today 10:00'`, or `'[now,)'`. */
export const mayBeRelativeDate = (text: string): boolean =>
  text.trim().length <= LONGEST_DATE && /(?<![a-z_])(now|today|tomorrow|yesterday|subsec(ond)?)(?![a-z_])/i.test(text);

/** SQLite's take the present when given no date. */
export const DATE_FUNCTIONS = words('date datetime julianday strftime time unixepoch');

/** A table's name follows. */
export const BEFORE_TABLE = words('from into join straight_join table truncate update using');

/** May stand between one of those and the name. */
export const MODIFIERS = words('abort fail ignore lateral low_priority only or replace rollback table');

/** End a list of tables. */
export const AFTER_TABLES = words(
  'except group having intersect limit order returning select set union value values where window',
);

export const WRITES = words('delete insert merge replace truncate update');
