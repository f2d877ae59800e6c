// The model. A result is right if it comes from a change that nothing resolved had yet replaced.
// Within one cache, calls count in the order made. Across caches, one counts as before another once it has ended.

const isWrite = ({ kind }) => kind === 'set' || kind === 'atomic' || kind === 'load';
const isExpiry = ({ kind }) => kind === 'expire' || kind === 'expireTag';
const isEdit = (change) => change.kind === 'touch' || isExpiry(change);
const isInvalidation = ({ kind }) => kind === 'tag' || kind === 'expireTag' || kind === 'clear';
const NOTHING = { kind: 'delete', cache: -1, start: { turn: -1 }, end: { turn: 0, time: -Infinity } };

/** Whether a change concerns the key, whatever its tags. */
const reaches = (change, { inner, key }) =>
  isInvalidation(change) ? !change.inner || inner : change.inner === inner && change.key === key;

function rulesOf({ traits, changes, count }) {
  /** Whether `later` is certain to have taken effect after `earlier`. */
  function follows(later, earlier) {
    if (earlier.end && earlier.end.turn < later.start.turn) return true;
    // A load is not an order: its value is stored when it comes, or not at all.
    if (later.kind === 'load' || earlier.start.turn >= later.start.turn) return false;
    if (earlier.kind !== 'load') return earlier.cache === later.cache;
    if (earlier.cache === later.cache || (traits.fenced && isInvalidation(later))) return true;
    if (traits.outdates && later.kind === 'expire') return true;
    return !!traits.signalled && later.kind !== 'match' && later.end.turn < (earlier.loaded?.turn ?? Infinity);
  }

  function isKnownTo(read, change) {
    if (change.cache === read.cache && change.kind !== 'load') return change.start.turn < read.start.turn;
    // A value that is written behind counts, in its own cache, from when a caller was given it.
    if (change.cache === read.cache && change.given?.turn < read.start.turn) return true;
    // A stalled call brings an old answer late, so the lag counts from its end.
    const lags = traits.lag && change.cache !== read.cache;
    return (
      change.end.turn < read.start.turn &&
      (!lags || Math.max(change.end.time, read.end.stall) + traits.lag <= read.start.time)
    );
  }

  /** A change of the wanted kind that the read must have known to come after its source. */
  function laterChange(source, read, isWanted) {
    return changes.find((change) => {
      if (!change.ok || change === source || change === read.own || !isWanted(change) || !reaches(change, read))
        return false;
      if (isInvalidation(change) && change.tags?.every((tag) => !source.tags?.includes(tag))) return false;
      // A listing on KV lags, so it can miss what another location wrote.
      if (change.kind === 'match' && traits.lag && source.cache !== change.cache) return false;
      // A caller may join its own cache's load, which has not heard of another's change.
      const mayJoin =
        read.loads && source.kind === 'load' && source.cache === read.cache && !(source.end?.turn < read.start.turn);
      if (mayJoin && change.cache !== read.cache && !traits.signalled) return false;
      return follows(change, source) && isKnownTo(read, change);
    });
  }

  /** The earliest and the latest that a write's value can expire. */
  function expiry(write, read) {
    const born = write.loaded ?? write.start;
    let [earliest, latest] = [
      born.clock + write.ttl,
      (write.kind === 'atomic' ? (write.end?.clock ?? Infinity) : born.clock) + write.ttl,
    ];
    for (const edit of changes.filter(
      (each) => isEdit(each) && reaches(each, read) && each.start.turn < read.end.turn,
    )) {
      // An expiry leaves the entry for as long as it would have been kept.
      if (edit.end.turn < write.start.turn || (read.takesStale && isExpiry(edit))) continue;
      earliest = Math.min(earliest, edit.start.clock + (edit.ttl ?? 0));
      if (edit.kind === 'touch') latest = Math.max(latest, edit.end.clock + edit.ttl);
    }
    return [earliest, latest];
  }

  function judgeValue(read) {
    const write = changes[read.value.id];
    if (!write || !isWrite(write) || !reaches(write, read) || write.refused)
      return 'a value that was never written there';
    if (read.value.version !== read.version) return "another version's value";
    const newer = laterChange(write, read, (change) => !isEdit(change));
    if (newer) return `a value that was replaced by ${JSON.stringify(newer)}`;
    const expired = !read.isStale && laterChange(write, read, isExpiry);
    if (expired) return `as fresh a value that was expired by ${JSON.stringify(expired)}`;
    if (write.pinned && read.pinned === false) return 'an entry that has lost its pin';
    // A loaded value goes to those who waited for it, however long storing it took.
    if (read.loads && write.kind === 'load' && !(write.end?.turn < read.start.turn)) return undefined;
    const window = !read.loads && !read.takesStale ? 0 : write.kind === 'atomic' ? 30_000 : write.window;
    return read.start.clock >= expiry(write, read)[1] + window ? 'an expired value' : undefined;
  }

  function judgeMiss(read) {
    if (read.loads) return 'no value';
    // Across KV's locations, a write can be stamped with a mark that another has already replaced.
    if (read.mayMiss || traits.lossy || (traits.lag && count > 1)) return undefined;
    const relevant = changes.filter(
      (each) => reaches(each, read) && each.start.turn < read.end.turn && each !== read.own,
    );
    const tags = relevant.filter(isWrite).flatMap((write) => write.tags);
    const empties = (change) => {
      if (change.kind === 'tag') return change.tags.some((tag) => tags.includes(tag));
      if (isWrite(change) && !read.migrates && change.version !== read.version) return true;
      return isWrite(change)
        ? !!(change.loaded ?? change.kind !== 'load') && expiry(change, read)[0] <= read.end.clock
        : !isEdit(change);
    };
    const isUndone = (cause) =>
      relevant.some(
        (write) => isWrite(write) && write.ok && write !== cause && follows(write, cause) && isKnownTo(read, write),
      );
    return [NOTHING, ...relevant.filter(empties)].every(isUndone) ? 'a miss, though a resolved write stood' : undefined;
  }

  return (read) => (read.value === undefined ? judgeMiss(read) : judgeValue(read));
}

function checkCounter({ counts, total, changes }) {
  if (total === undefined || changes.some(({ kind }) => kind === 'clear')) return;
  const given = counts.flatMap(({ value }) => value ?? []);
  if (new Set(given).size < given.length || total < given.length || total > counts.length) {
    throw new Error(`${counts.length} increments gave ${given}, and ended at ${total}`);
  }
}

export function check(log) {
  if (log.problems.length) throw log.problems[0];
  const judge = rulesOf(log);
  for (const read of log.reads.filter(({ key }) => key !== 'n')) {
    const fault = judge(read);
    const source = JSON.stringify(log.changes[read.value?.id]) ?? '';
    if (fault) throw new Error(`A read gave ${fault}\nThe read: ${JSON.stringify(read)}\nIts source: ${source}`);
  }
  checkCounter(log);
}
