// The map of the electrodes, and the trace of the one that is chosen.
import { $, get } from "./board.js";
import { shape, text } from "./draw.js";

const SIZE = 36, LEAST_TOP_UV = 60, TRACE_MS = 150;
const SCALES_UV = [20, 50, 100, 200, 500, 1000, 2000, 5000, 20000, 1e6];
let cells = [], tracedAt = 0;

const chosen = () => ($("electrode").validity.valid ? +$("electrode").value : 0);

function layOut(grids, count) {
  const flat = !grids.length || grids.every(([rows, columns]) => rows * columns === 1);
  const shapes = flat ? [[Math.ceil(count / 16), Math.min(16, count)]] : grids;
  const width = Math.max(...shapes.map((grid) => grid[1])), across = Math.max(1, Math.floor(17 / (width + 0.5)));
  const height = Math.max(...shapes.map((grid) => grid[0]));
  return shapes.flatMap(([rows, columns], g) => Array.from({ length: rows * columns }, (_, n) => [
    SIZE * ((g % across) * (width + 0.5) + (n % columns)), SIZE * (Math.floor(g / across) * (height + 0.5) + Math.floor(n / columns)),
  ])).slice(0, count);
}

function drawMap(canvas, { grids, rms_uv: levels, bad }) {
  cells = layOut(grids, levels.length);
  canvas.width = Math.max(8 * SIZE, ...cells.map(([x]) => x + SIZE));
  canvas.height = Math.max(SIZE, ...cells.map(([, y]) => y + SIZE));
  const pen = canvas.getContext("2d"), top = Math.max(LEAST_TOP_UV, ...levels.filter((_, n) => !bad.includes(n)));
  Object.assign(pen, { font: "bold 30px sans-serif", textAlign: "center", textBaseline: "middle", lineWidth: 5, strokeStyle: "#e08a00" });
  cells.forEach(([x, y], channel) => {
    const failed = bad.includes(channel);
    pen.fillStyle = failed ? "#fbeccb" : `hsl(191 62% ${95 - 72 * Math.min(1, levels[channel] / top)}%)`;
    pen.fillRect(x + 1, y + 1, SIZE - 2, SIZE - 2);
    pen.fillStyle = "#b3261e";
    if (failed) pen.fillText("×", x + SIZE / 2, y + SIZE / 2);
    if (channel + 1 === chosen()) pen.strokeRect(x + 3, y + 3, SIZE - 6, SIZE - 6);
  });
}

async function drawTrace() {
  tracedAt = Infinity;
  try {
    const { electrode, uv, rms_uv: rms, seconds } = await (await get(`trace/${chosen()}`)).json();
    const most = Math.max(...uv.flat().map(Math.abs)), scale = SCALES_UV.find((top) => top >= most) ?? most;
    const points = uv.flatMap((pair, n) => pair.map((value) => `${(360 * n) / uv.length},${60 - (58 * value) / scale}`));
    $("trace").replaceChildren(shape("line", { x1: 0, x2: 360, y1: 60, y2: 60 }), shape("polyline", { points: points.join(" ") }));
    text($("traced"), uv.length ? `Electrode ${electrode}, unfiltered: ${seconds.toFixed(0)} s, ±${scale} µV, ${rms.toFixed(0)} µV RMS.` : "No signal.");
  } catch (error) {
    console.warn(error);
  }
  tracedAt = Date.now();
}

export function showElectrodes(signal) {
  $("electrode").max = signal.rms_uv.length;
  drawMap($("map"), signal);
  $("tracing").hidden = !chosen();
  if (chosen() && Date.now() - tracedAt > TRACE_MS) drawTrace();
}

$("map").onclick = ({ target, offsetX, offsetY }) => {
  const [x, y] = [offsetX, offsetY].map((offset) => (offset * target.width) / target.clientWidth);
  const electrode = 1 + cells.findIndex(([left, top]) => x >= left && x < left + SIZE && y >= top && y < top + SIZE);
  $("electrode").value = electrode && electrode !== chosen() ? electrode : "";
};
