// The page's address holds the link and the seed, so that a class can share a game.

export const RATES = Array.from({ length: 49 }, (_, step) => (step + 2) / 100);
export const SIZES = Array.from({ length: 19 }, (_, step) => step + 2);

/** @typedef {{p: number, d: number, seed: number}} Choice */

export function randomSeed() {
  return 1 + Math.floor(Math.random() * 9999);
}

/**
 * What the address asks for, and a sentence for each part of it that cannot be used.
 * @returns {Choice & {faults: string[]}}
 */
export function readAddress() {
  const asked = new URLSearchParams(location.search);
  /** @type {string[]} */
  const faults = [];

  /**
   * @param {string} name
   * @param {(value: number) => boolean} isAllowed
   * @param {string} allowed The same in words.
   * @param {number} otherwise
   */
  function read(name, isAllowed, allowed, otherwise) {
    const text = asked.get(name);
    if (text === null) return otherwise;
    if (text.trim() !== "" && isAllowed(Number(text))) return Number(text);
    faults.push(
      `The address has ${name}=${text}, which is not ${allowed}, so ${otherwise} is used.`,
    );
    return otherwise;
  }

  /** @type {(seed: number) => boolean} */
  const isSeed = (seed) => Number.isInteger(seed) && seed >= 0 && seed < 1e9;
  return {
    p: read("p", (p) => RATES.includes(p), "a hundredth from 0.02 to 0.5", 0.07),
    d: read("d", (d) => SIZES.includes(d), "a whole number from 2 to 20", 10),
    // Not a random one, so that a class with one faulty address still shares its game.
    seed: read(
      "seed",
      isSeed,
      "a whole number of up to nine digits",
      asked.has("seed") ? 1 : randomSeed(),
    ),
    faults,
  };
}

/** @param {Choice} choice */
export function writeAddress({ p, d, seed }) {
  try {
    history.replaceState(null, "", `?seed=${seed}&p=${p}&d=${d}${location.hash}`);
  } catch {
    // A sandboxed frame, as on a course's site, may not change its address. The lesson still works.
  }
}
