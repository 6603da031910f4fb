// The page's address holds the link and the seed, so that a class can share a game.

export const RATES = Array.from({ length: 49 }, (_, step) => (step + 2) / 100);
export const SIZES = Array.from({ length: 19 }, (_, step) => step + 2);

/** @typedef {{p: number, d: number, seed: number}} Choice */

/** @type {Record<keyof Choice, {allows: (value: number) => boolean, inWords: string}>} */
export const RULES = {
  p: { allows: (p) => RATES.includes(p), inWords: "a hundredth from 0.02 to 0.5" },
  d: { allows: (d) => SIZES.includes(d), inWords: "a whole number from 2 to 20" },
  seed: {
    allows: (seed) => Number.isInteger(seed) && seed >= 0 && seed < 1e9,
    inWords: "a whole number of up to nine digits",
  },
};

export function randomSeed() {
  return 1 + Math.floor(Math.random() * 9999);
}

/**
 * The value that a text stands for, or null if it is not allowed.
 * @param {keyof Choice} name
 * @param {string} text
 */
export function allowedValue(name, text) {
  return text.trim() !== "" && RULES[name].allows(Number(text)) ? Number(text) : null;
}

/** The address, without what mail programs do to one. */
function mendedAddress() {
  // First, since the # of an escaped & would end the query.
  const address = new URL(location.href.replace(/&#(0*38|x26);/gi, "&"));
  address.search = address.search
    .replace(/%(26|3B|3D)/gi, decodeURIComponent)
    .replace(/=3D/gi, "=") // quoted-printable
    .replace(/&(amp;)+/gi, "&")
    .replace(/(\d)([.,;:!)\]]|%3E|%22|%27)+$/i, "$1") // from the sentence around it
    .toLowerCase();
  return address;
}

/**
 * What the address asks for, and a sentence for each part of it that cannot be used.
 * @returns {Choice & {faults: Map<keyof Choice, string>}}
 */
export function readAddress() {
  const asked = mendedAddress().searchParams;
  /** @type {Map<keyof Choice, string>} */
  const faults = new Map();

  /** @type {(name: keyof Choice, otherwise: number) => number} */
  function read(name, otherwise) {
    const text = asked.get(name);
    if (text === null) return otherwise;
    const value = allowedValue(name, text);
    if (value === null) {
      const fault = `The address had ${name}=${text}, which is not ${RULES[name].inWords}`;
      faults.set(name, `${fault}, so ${otherwise} is used.`);
    }
    return value ?? otherwise;
  }

  return {
    p: read("p", 0.07),
    d: read("d", 10),
    // Not a random one, so that a class with one faulty address still shares its game.
    seed: read("seed", asked.has("seed") ? 1 : randomSeed()),
    faults,
  };
}

/** Safari refuses more than 100 changes of address in 30 seconds, and a slider can make more. */
const QUIET_MS = 350;
let pendingWrite = 0;

/**
 * Once the choice has stopped changing.
 * @param {Choice} choice
 */
export function writeAddress({ p, d, seed }) {
  clearTimeout(pendingWrite);
  pendingWrite = setTimeout(() => {
    try {
      history.replaceState(null, "", `?seed=${seed}&p=${p}&d=${d}${mendedAddress().hash}`);
    } catch {
      // A sandboxed frame, as on a course's site, may not change its address. The rest still works.
    }
  }, QUIET_MS);
}
