import type { Announce, Tickets } from './changes.js';
import type { Clock, Entries, Status } from './entries.js';
import type { HotTier } from './hot-tier.js';
import type { Order } from './order.js';

/** What a cache keeps in memory. Each part of the cache picks the members that it uses. */
export interface State {
  readonly clock: Clock;
  readonly status: Status;
  readonly entries: Entries;
  readonly hot: HotTier;
  readonly order: Order;
  readonly tickets: Tickets;
  readonly announce: Announce;
}
