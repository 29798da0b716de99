// Drawing only. Text always goes in as text, never as markup.
export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Rebuilds only on a change, so that focus and half-made gestures survive the polling.
export function rebuild(parent, key, make) {
  const text = JSON.stringify(key);
  if (parent.dataset.key !== text) parent.replaceChildren(...make());
  parent.dataset.key = text;
}

export function bars(parent, names, values, marks) {
  const track = () => element("div", { className: "track" }, element("div", { className: "fill" }), element("div", { className: "mark" }));
  rebuild(parent, names, () => names.flatMap((name) => [element("span", {}, name), track(), element("span")]));
  const percent = (value) => 50 * Math.max(-1, Math.min(1, value || 0));
  names.forEach((_, n) => {
    const [fill, mark] = parent.children[3 * n + 1].children, size = percent(values[n]);
    Object.assign(fill.style, { left: `${50 + Math.min(0, size)}%`, width: `${Math.abs(size)}%` });
    mark.hidden = !marks;
    mark.style.left = `${50 + percent(marks?.[n])}%`;
    parent.children[3 * n + 2].textContent = `${Math.round(2 * size)}%`;
  });
}

const DIGITS = [[62, 100, -5, -74], [86, 96, 0, -82], [110, 100, 5, -74], [133, 108, 12, -56], [52, 150, -36, -44]];

export function hand(svg, pose) {
  const shape = (tag, attributes) => {
    const made = document.createElementNS(svg.namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
    return made;
  };
  const digit = ([x, y, dx, dy], reach, kind) => shape("line", { x1: x, y1: y, x2: x + dx * reach, y2: y + dy * reach, class: kind });
  svg.replaceChildren(
    ...DIGITS.map((one) => digit(one, 1, "ghost")),
    shape("rect", { x: 50, y: 94, width: 94, height: 88, rx: 26 }),
    ...(pose ? DIGITS.map((one, n) => digit(one, 1 - 1.4 * pose[n], "")) : []),
  );
  svg.setAttribute("aria-label", pose ? `Percent closed: ${pose.map((p) => Math.round(100 * p)).join(", ")}` : "No hand");
}

export function map(canvas, { grids, rms_uv: levels, bad }) {
  const flat = !grids.length || grids.every(([rows, columns]) => rows * columns === 1);
  const shapes = flat ? [[Math.ceil(levels.length / 16), Math.min(16, levels.length)]] : grids;
  const size = 36, top = Math.max(60, ...levels.filter((_, n) => !bad.includes(n)));
  canvas.width = size * Math.max(16, ...shapes.map((grid) => grid[1]));
  canvas.height = size * shapes.reduce((sum, grid) => sum + grid[0] + 0.5, -0.5);
  const pen = canvas.getContext("2d");
  Object.assign(pen, { font: "bold 30px sans-serif", textAlign: "center", textBaseline: "middle" });
  let channel = 0, y0 = 0;
  for (const [rows, columns] of shapes) {
    for (let n = 0; n < rows * columns && channel < levels.length; n++, channel++) {
      const x = size * (n % columns), y = y0 + size * Math.floor(n / columns), failed = bad.includes(channel);
      pen.fillStyle = failed ? "#fbeccb" : `hsl(191 62% ${95 - 72 * Math.min(1, levels[channel] / top)}%)`;
      pen.fillRect(x + 1, y + 1, size - 2, size - 2);
      pen.fillStyle = "#b3261e";
      if (failed) pen.fillText("×", x + size / 2, y + size / 2);
    }
    y0 += size * (rows + 0.5);
  }
}
