// The problem: what a slot does to the link, and where the arrivals come from.

/**
 * @typedef {object} Link
 * @property {number} p The chance that an update arrives in a slot, below 1.
 * @property {number} d The slots that it takes to send one.
 *
 * @typedef {object} State
 * @property {number} age How old the receiver's newest update is.
 * @property {number} elapsed The slots spent on the update in flight; 0 when idle.
 *
 * @typedef {object} Policy
 * @property {(state: State) => boolean} switches Whether it takes an arrival in that state.
 * @property {number} maxAge From this age up, its answers no longer change.
 */

/**
 * The slot rule. The slot costs the new age.
 * @param {Link} link
 * @param {State} state
 * @param {boolean} starts Whether an update arrived, and the sender switched to it.
 * @returns {State & {delivered: boolean}}
 */
export function advance(link, state, starts) {
  let elapsed = 0;
  if (starts) elapsed = 1;
  else if (state.elapsed > 0) elapsed = state.elapsed + 1;
  const delivered = elapsed === link.d;
  return { age: delivered ? link.d : state.age + 1, elapsed: delivered ? 0 : elapsed, delivered };
}

/**
 * The state that every delivery leaves, and in which a run begins.
 * @param {Link} link
 * @returns {State}
 */
export function freshState(link) {
  return { age: link.d, elapsed: 0 };
}

/**
 * Every state that can occur up to an age. The age has grown in each slot of sending.
 * @param {Link} link
 * @param {number} maxAge
 * @returns {State[]}
 */
export function statesUpTo(link, maxAge) {
  const states = [];
  for (let age = link.d; age <= maxAge; age++) {
    for (let elapsed = 0; elapsed < link.d && elapsed <= age - link.d; elapsed++) {
      states.push({ age, elapsed });
    }
  }
  return states;
}

/**
 * A state's place in a table whose last row stands for every age from `maxAge` up.
 * @param {Link} link
 * @param {number} maxAge
 * @param {State} state
 */
export function cellOf(link, maxAge, state) {
  return (Math.min(state.age, maxAge) - link.d) * link.d + state.elapsed;
}

/**
 * Such a table, full of zeros.
 * @param {Link} link
 * @param {number} maxAge
 */
export function newTable(link, maxAge) {
  return new Float64Array((maxAge - link.d + 1) * link.d);
}

/**
 * Start when idle, and never give up an update.
 * @param {Link} link
 * @returns {Policy}
 */
export function myopicPolicy(link) {
  return { maxAge: link.d, switches: (state) => state.elapsed === 0 };
}

/** Coin flips that a seed repeats in every browser. Each is a hash of a counter. */
export class Coin {
  /** @param {number} seed */
  constructor(seed) {
    this.counter = seed | 0;
  }

  /** @param {number} chance Of `true`. */
  flip(chance) {
    this.counter = (this.counter + 0x9e3779b9) | 0;
    let bits = Math.imul(this.counter ^ (this.counter >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    const uniform = ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
    return uniform < chance;
  }
}
