// Part 1 of the page.

import { drawChart } from "./charts.js";
import { loss } from "./exact.js";
import { ARRIVALS_IN_A_GAME, Game } from "./game.js";
import { element, fixed, lossText, show } from "./page.js";
import { ageDecimals, verdictOf } from "./verdict.js";

/** @import {Chart} from "./charts.js" */
/** @import {Optimum} from "./exact.js" */
/** @import {Player} from "./game.js" */

const FIRST_FEEDBACK = "After each choice, you see here what it lost.";

export class PlayPart {
  /**
   * @param {Optimum} optimum
   * @param {number} seed
   */
  constructor(optimum, seed) {
    this.seed = seed;
    this.game = new Game(optimum, seed);
    this.feedback = FIRST_FEEDBACK;
    element("skip").addEventListener("click", () => this.choose(false));
    element("switch").addEventListener("click", () => this.choose(true));
    element("replay").addEventListener("click", () => this.restart(this.game.optimum, this.seed));
    addEventListener("keydown", (event) => this.onKey(event));
  }

  /**
   * @param {Optimum} optimum
   * @param {number} seed
   */
  restart(optimum, seed) {
    this.seed = seed;
    this.game = new Game(optimum, seed);
    this.feedback = FIRST_FEEDBACK;
    this.draw();
  }

  /** @param {KeyboardEvent} event */
  onKey(event) {
    const { top, bottom } = element("controls").getBoundingClientRect();
    const isInSight = top < innerHeight && bottom > 0;
    if (!isInSight || event.repeat || event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.target === element("seed-field")) return;
    const key = event.key.toLowerCase();
    if (key === "s" || key === "w") this.choose(key === "w");
  }

  /** @param {boolean} switched */
  choose(switched) {
    if (this.game.isOver()) return;
    const { optimum } = this.game;
    const { state } = this.game.players.you;
    const [chosen, other] = switched ? ["Switching", "Skipping"] : ["Skipping", "Switching"];
    const lost = loss(optimum, state, switched);
    const avoided = lossText(loss(optimum, state, !switched));
    this.feedback =
      lost > 0
        ? `✗ ${chosen} lost ${lossText(lost)}. ${other} was better.`
        : `✓ ${chosen} lost nothing. ${other} would have lost ${avoided}.`;
    this.game.choose(switched);
    this.draw();
  }

  draw() {
    const { players, optimum } = this.game;
    const isOver = this.game.isOver();
    const { elapsed } = players.you.state;
    const verdict = isOver ? verdictOf(this.game) : null;
    show("seed", String(this.seed));
    show("situation", verdict?.winner ?? this.situation());
    show("feedback", this.feedback);
    show("account", verdict?.account ?? "");
    const costliest = verdict?.costliest ?? [];
    element("costliest").innerHTML = costliest.map((text) => `<li>${text}</li>`).join("");
    const boxes = Array.from({ length: optimum.link.d }, (_, slot) => slot < elapsed);
    element("flight").innerHTML = boxes
      .map((isSent) => `<i${isSent ? " class=sent" : ""}></i>`)
      .join("");
    // They keep the keyboard's focus, which `disabled` would lose.
    for (const id of ["skip", "switch"]) element(id).ariaDisabled = String(isOver);

    const oldest = Math.max(2 * optimum.aoi, ...Object.values(players).flatMap((one) => one.ages));
    const slots = Math.max(players.you.ages.length, 5 * optimum.aoi);
    for (const [name, player] of Object.entries(players)) {
      show(`${name}-age`, fixed(player.meanAge(), ageDecimals(this.game)));
      show(`${name}-regret`, lossText(player.regret()));
      drawChart(`${name}-sawtooth`, {
        height: 170,
        x: { from: 0, to: slots, title: "slot" },
        y: { from: 0, to: 1.1 * oldest, title: "age" },
        lines: [{ style: "plain", points: player.ages.map((age, slot) => [slot, age]) }],
        marks: marksOf(player),
      });
    }
  }

  situation() {
    const { state, choices } = this.game.players.you;
    const link =
      state.elapsed > 0
        ? `The update in flight has had ${state.elapsed} of its ${this.game.optimum.link.d} slots.`
        : "The link is idle, so a switch just starts to send it.";
    return `Arrival ${choices.length + 1} of ${ARRIVALS_IN_A_GAME}, at age ${state.age}. ${link}`;
  }
}

/**
 * Each arrival on the time axis, and a cross on the sawtooth for each mistake.
 * @param {Player} player
 */
function marksOf(player) {
  /** @type {NonNullable<Chart["marks"]>} */
  const marks = [];
  for (const { slot, switched, lost } of player.choices) {
    marks.push({ style: switched ? "taken" : "skipped", point: [slot, 0] });
    if (lost > 0) marks.push({ style: "wrong", point: [slot, player.ages[slot]] });
  }
  return marks;
}
