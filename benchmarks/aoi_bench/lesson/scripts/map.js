// The decision map: what a policy does with an arrival in each state.

import { Frame } from "./charts.js";
import { loss } from "./exact.js";
import { statesUpTo } from "./link.js";

/** @import {Optimum} from "./exact.js" */
/** @import {Policy} from "./link.js" */

/**
 * Draw it, with a cross wherever the optimum does better, and return the number of crosses.
 * @param {string} id The element to draw in.
 * @param {Optimum} optimum
 * @param {Policy} policy
 * @param {boolean} hasBegun Until then there are no crosses, which would give the optimum away.
 */
export function drawMap(id, optimum, policy, hasBegun) {
  const { link } = optimum;
  const { maxAge } = optimum.policy;
  const ages = { from: link.d - 0.5, to: maxAge + 0.5, title: "age" };
  /** @type {(elapsed: number) => string} */
  const label = (elapsed) => (elapsed === 0 ? "idle" : String(elapsed));
  const sent = { from: -0.5, to: link.d - 0.5, title: "slots sent", label };
  const frame = new Frame(id, 260, ages, sent);
  const width = frame.x(link.d + 0.5) - frame.x(link.d - 0.5);
  const height = frame.y(-0.5) - frame.y(0.5);
  const gap = Math.min(width, height) > 6 ? 1 : 0;
  const arm = Math.min(width / 2.5, height / 2.5, 3.5);
  /** @type {Record<string, string[]>} */
  const shapes = { skip: [], switch: [], "cross on-skip": [], "cross on-switch": [] };
  let wrong = 0;
  for (const state of statesUpTo(link, maxAge)) {
    const switches = policy.switches(state);
    const action = switches ? "switch" : "skip";
    const corner = `M${frame.x(state.age - 0.5)} ${frame.y(state.elapsed + 0.5)}`;
    shapes[action].push(`${corner}h${width - gap}v${height - gap}h${gap - width}z`);
    if (hasBegun && loss(optimum, state, switches) > 0) {
      const centre = `M${frame.x(state.age) - gap / 2} ${frame.y(state.elapsed) - gap / 2}`;
      const cross = `m${-arm} ${-arm}l${2 * arm} ${2 * arm}m0 ${-2 * arm}l${-2 * arm} ${2 * arm}`;
      shapes[`cross on-${action}`].push(centre + cross);
      wrong++;
    }
  }
  frame.draw(
    Object.entries(shapes).map(([style, all]) => `<path class="${style}" d="${all.join("")}"/>`),
  );
  return wrong;
}
