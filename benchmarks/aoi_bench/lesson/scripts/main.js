// Ties the three parts to the sliders at the top.

import { RATES, SIZES, randomSeed, readAddress, writeAddress } from "./address.js";
import { evaluate, hasGap, loss, solve } from "./exact.js";
import { Game } from "./game.js";
import { LearnPart } from "./learn.js";
import { Planner, TableLearner } from "./learners.js";
import { Slider, element, fixed, show } from "./page.js";
import { PlanPart } from "./plan.js";
import { PlayPart } from "./play.js";
import { thresholdsOf } from "./thresholds.js";
import { ValueIteration } from "./value-iteration.js";

/** @param {import("./exact.js").Optimum} optimum */
function yardsticks(optimum) {
  const best = `On this link the optimum's mean age is ${fixed(optimum.aoi, 4)}`;
  if (hasGap(optimum)) return `${best}, and myopic's is ${fixed(optimum.myopicAoi, 4)}.`;
  return `${best}, and myopic is optimal too. A gap opens where p × d is about 1 or less.`;
}

function start() {
  const asked = readAddress();
  let { seed } = asked;
  let optimum = solve({ p: asked.p, d: asked.d });
  const play = new PlayPart(optimum, seed);
  const plan = new PlanPart(optimum);
  const learn = new LearnPart(optimum, seed);
  const p = new Slider("p", RATES, asked.p, changeLink);
  const d = new Slider("d", SIZES, asked.d, changeLink);

  function changeLink() {
    optimum = solve({ p: p.value, d: d.value });
    show("yardsticks", yardsticks(optimum));
    plan.restart(optimum);
    changeSeed();
  }

  function changeSeed() {
    play.restart(optimum, seed);
    learn.restart(optimum, seed);
    writeAddress({ ...optimum.link, seed });
  }

  element("new-game").addEventListener("click", () => {
    seed = randomSeed();
    changeSeed();
  });
  addEventListener("resize", () => [play, plan, learn].forEach((part) => part.draw()));
  show("faults", asked.faults.join(" "));
  changeLink();
}

start();

// For the browser's console, as in: lesson.solve({ p: 0.07, d: 10 }).aoi
Object.assign(window, {
  lesson: { Game, solve, evaluate, loss, thresholdsOf, ValueIteration, TableLearner, Planner },
});
