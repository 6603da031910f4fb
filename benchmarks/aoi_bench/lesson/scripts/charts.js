// Line charts, as SVG in the pixels of their place, so that their text keeps its size on a phone.

import { element } from "./page.js";

/**
 * @typedef {[number, number]} Point
 *
 * @typedef {object} Axis
 * @property {number} from
 * @property {number} to
 * @property {string} title
 * @property {boolean} [isLog]
 * @property {(value: number) => string} [label] For its ticks.
 *
 * @typedef {object} Chart
 * @property {number} height
 * @property {Axis} x
 * @property {Axis} y
 * @property {{style: string, points: Point[]}[]} lines What lies beyond an axis is at its edge.
 * @property {{name: string, y: number}} [level] A line to compare with.
 * @property {{style: keyof typeof MARKS, point: Point}[]} [marks]
 */

const SHORT_FORMAT = new Intl.NumberFormat("en", {
  notation: "compact",
  maximumSignificantDigits: 3,
});
// The title of the y axis stands above it, since a phone has no width to spare.
const MARGIN = { right: 18, top: 28, bottom: 40 };
const DIGIT_WIDTH = 10;

/** Shapes around a point. They tell things apart without colour. */
const MARKS = {
  taken: "m0-5l4 8h-8z",
  skipped: "m-3 0a3 3 0 1 0 6 0a3 3 0 1 0-6 0",
  wrong: "m-4-4l8 8m0-8l-8 8",
};

/**
 * @param {string} id The element to draw in.
 * @param {Chart} chart
 */
export function drawChart(id, chart) {
  const frame = new Frame(id, chart.height, chart.x, chart.y);
  /** @type {(point: Point) => string} */
  const place = ([x, y]) => `${frame.x(x)} ${frame.y(y)}`;
  const parts = chart.lines.map(
    (line) => `<polyline class="line ${line.style}" points="${line.points.map(place).join(" ")}"/>`,
  );
  if (chart.level) {
    const y = frame.y(chart.level.y);
    parts.push(`<path class="level" d="M${frame.left} ${y}H${frame.right}"/>`);
    parts.push(svgText(frame.right, y - 5, "end", chart.level.name));
  }
  for (const { style, point } of chart.marks ?? []) {
    parts.push(`<path class="${style}" d="M${place(point)}${MARKS[style]}"/>`);
  }
  frame.draw(parts);
}

/** Measuring a place makes the browser lay the page out, so that is only done once. */
const widths = new Map();
addEventListener("resize", () => widths.clear());

/** Two axes, and where values lie between them. */
export class Frame {
  /**
   * @param {string} id
   * @param {number} height
   * @param {Axis} xAxis
   * @param {Axis} yAxis
   */
  constructor(id, height, xAxis, yAxis) {
    this.place = element(id);
    this.width = widths.get(id) ?? this.place.clientWidth;
    widths.set(id, this.width);
    this.height = height;
    this.right = this.width - MARGIN.right;
    this.bottom = height - MARGIN.bottom;
    this.xAxis = xAxis;
    this.yAxis = yAxis;
    this.yTicks = ticks(yAxis, (this.bottom - MARGIN.top) / 24);
    const lengths = this.yTicks.map((at) => labelOf(yAxis, at).length);
    this.left = 10 + DIGIT_WIDTH * Math.max(3, ...lengths);
  }

  /** @param {number} value */
  x(value) {
    return between(this.left, this.right, this.xAxis, value);
  }

  /** @param {number} value */
  y(value) {
    return between(this.bottom, MARGIN.top, this.yAxis, value);
  }

  /** @param {string[]} parts What stands in the frame. */
  draw(parts) {
    const { left, right, bottom, xAxis, yAxis } = this;
    const axes = [`<path class="axis" d="M${left} ${MARGIN.top}V${bottom}H${right}"/>`];
    for (const at of ticks(xAxis, (right - left) / 50)) {
      axes.push(svgText(this.x(at), bottom + 20, "middle", labelOf(xAxis, at)));
    }
    for (const at of this.yTicks) {
      if (yAxis.isLog) axes.push(`<path class="gridline" d="M${left} ${this.y(at)}H${right}"/>`);
      axes.push(svgText(left - 5, this.y(at) + 5, "end", labelOf(yAxis, at)));
    }
    axes.push(svgText((left + right) / 2, bottom + 36, "middle", xAxis.title));
    axes.push(svgText(1, 15, "start", `↑ ${yAxis.title}`));
    const size = `width="${this.width}" height="${this.height}"`;
    this.place.innerHTML = `<svg ${size} aria-hidden="true">${[...axes, ...parts].join("")}</svg>`;
  }
}

/**
 * @param {number} x
 * @param {number} y
 * @param {"start" | "middle" | "end"} anchor
 * @param {string} text
 */
function svgText(x, y, anchor, text) {
  return `<text x="${x}" y="${y}" text-anchor="${anchor}">${text}</text>`;
}

/**
 * The pixel of a value, on an axis that runs from the pixel `start` to `end`.
 * @param {number} start
 * @param {number} end
 * @param {Axis} axis
 * @param {number} value
 */
function between(start, end, axis, value) {
  const scale = axis.isLog ? Math.log : Number;
  const shown = Math.min(Math.max(value, axis.from), axis.to);
  const share = (scale(shown) - scale(axis.from)) / (scale(axis.to) - scale(axis.from));
  return Math.round(10 * (start + share * (end - start))) / 10;
}

/**
 * Powers of ten on a log axis, and otherwise round whole numbers.
 * @param {Axis} axis
 * @param {number} most
 */
function ticks(axis, most) {
  const found = [];
  if (axis.isLog) {
    for (let power = Math.round(Math.log10(axis.from)); 10 ** power <= axis.to; power++) {
      found.push(10 ** power);
    }
    return found;
  }
  const steps = [1, 2, 5, 10, 20, 50, 100, 200, 500];
  const step = steps.find((one) => (axis.to - axis.from) / one <= most) ?? 1000;
  for (let at = Math.ceil(axis.from / step) * step; at <= axis.to; at += step) {
    found.push(Math.abs(at)); // never -0
  }
  return found;
}

/**
 * @param {Axis} axis
 * @param {number} value
 */
function labelOf(axis, value) {
  return axis.label ? axis.label(value) : SHORT_FORMAT.format(value);
}
