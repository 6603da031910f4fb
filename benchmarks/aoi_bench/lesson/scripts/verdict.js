// What the page says when a game is over.

import { decimalsToTell, fixed, lossText } from "./page.js";

/** @import {Game} from "./game.js" */

const NAMES = { you: "you", myopic: "myopic", optimum: "the optimum" };
const LIST_FORMAT = new Intl.ListFormat("en-GB");
const MISTAKES_LISTED = 3;

/** @param {Game} game */
export function verdictOf(game) {
  return { winner: winnerOf(game), account: accountOf(game), costliest: costliestOf(game) };
}

/**
 * Enough that two mean ages only look the same if they are.
 * @param {Game} game
 */
export function ageDecimals(game) {
  const ages = Object.values(game.players).map((player) => player.meanAge());
  return decimalsToTell(ages, 2);
}

/**
 * Who had the lowest mean age.
 * @param {Game} game
 */
function winnerOf(game) {
  const { players } = game;
  const lowest = Math.min(...Object.values(players).map((player) => player.meanAge()));
  const names = /** @type {(keyof typeof NAMES)[]} */ (Object.keys(NAMES));
  const winners = names.filter((name) => players[name].meanAge() === lowest);
  const who = LIST_FORMAT.format(winners.map((name) => NAMES[name]));
  const how = winners.length > 1 ? "tied for the lowest" : "won, with the lowest";
  return `Game over: ${who} ${how} mean age, ${fixed(lowest, ageDecimals(game))} slots.`;
}

/**
 * The student against the optimum. It counts the same slots as the mean ages, to agree with them.
 * @param {Game} game
 */
function accountOf(game) {
  const { you, optimum } = game.players;
  const excess = you.totalAge() - optimum.totalAge();
  const side = `${counted(Math.abs(excess), "slot")} ${excess > 0 ? "above" : "below"}`;
  const total =
    `Summed over the game's ${counted(you.slots(), "slot")}, your age was ` +
    `${excess === 0 ? "the same as" : side} the optimum's.`;
  const wrong = you.mistakes().length;
  if (wrong === 0) return `${total} None of your choices was wrong.`;
  const rest = excess - you.regret();
  return (
    `${total} Your regret is ${lossText(you.regret())}: on average, that much is added to the ` +
    `sum by your ${counted(wrong, "wrong choice")}. Luck, and where the game stopped, ` +
    `${rest < 0 ? "took off" : "added"} ${lossText(Math.abs(rest))}. You lost the most here:`
  );
}

/**
 * The student's worst choices, from the worst down.
 * @param {Game} game
 */
function costliestOf(game) {
  const mistakes = game.players.you.mistakes().sort((one, other) => other.lost - one.lost);
  return mistakes.slice(0, MISTAKES_LISTED).map(({ arrival, state, switched, lost }) => {
    const { age, elapsed } = state;
    const link = elapsed > 0 ? `${elapsed} of ${game.optimum.link.d} slots sent` : "the link idle";
    const action = switched ? "switching" : "skipping";
    return `Arrival ${arrival}, at age ${age} with ${link}: ${action} lost ${lossText(lost)}.`;
  });
}

/**
 * @param {number} count
 * @param {string} noun
 */
function counted(count, noun) {
  return `${fixed(count, 0)} ${noun}${count === 1 ? "" : "s"}`;
}
