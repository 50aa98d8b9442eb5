// Draws every plot, so that the page prints whole. Those in sight come first.

// Bokeh's own picture lacks the title and the legend, which stand in the page.
function savePicture({ view, drawing }) {
  const plot = view.export("png").canvas;
  const ratio = plot.width / view.bbox.width;
  const [margin, lineHeight, sample] = [12, 22, 26];
  const picture = element("canvas");
  const pen = picture.getContext("2d");
  const font = "14px system-ui, sans-serif";
  pen.font = font;
  let [x, y] = [margin, 2 * lineHeight];
  const items = [...drawing.legend, { text: drawing.remark }].map((item) => {
    const width = pen.measureText(item.text).width + (item.colour ? sample : 0);
    if (x > margin && x + width > view.bbox.width - margin) [x, y] = [margin, y + lineHeight];
    x += width + margin;
    return { ...item, left: x - width - margin, top: y };
  });
  const top = y + margin / 2;
  Object.assign(picture, { width: plot.width, height: plot.height + top * ratio });
  pen.fillStyle = "white";
  pen.fillRect(0, 0, picture.width, picture.height);
  pen.drawImage(plot, 0, top * ratio);
  pen.scale(ratio, ratio);
  Object.assign(pen, { fillStyle: "#1c2733", font: `bold ${font}`, lineWidth: 2 });
  pen.fillText(drawing.title, margin, lineHeight);
  pen.font = font;
  for (const { text, colour, style, left, top } of items) {
    pen.fillText(text, left + (colour ? sample : 0), top);
    if (!colour) continue;
    pen.strokeStyle = colour;
    pen.setLineDash({ dashed: [6, 3], dotted: [2, 3] }[style] ?? []);
    pen.stroke(new Path2D(`M ${left} ${top - 5} h ${sample - 6}`));
  }
  element("a", { href: picture.toDataURL(), download: `${drawing.title}.png` }).click();
}

(async () => {
  const { figures, drawings } = JSON.parse(document.getElementById("content").textContent);
  const emptyFigure = (name) => structuredClone(figures[name]);
  const waiting = [...document.querySelectorAll("figure")];
  const inSight = (figure) => {
    const { top, bottom } = figure.getBoundingClientRect();
    return bottom > 0 && top < innerHeight;
  };
  while (waiting.length) {
    const [figure] = waiting.splice(Math.max(waiting.findIndex(inSight), 0), 1);
    const plot = new Plot(figure, emptyFigure);
    await plot.show(drawings[figure.dataset.slot]);
    const onclick = () => savePicture(plot);
    if (plot.view) figure.append(element("button", { className: "save", textContent: "Save PNG", onclick }));
    await new Promise((done) => setTimeout(done));
  }
  document.getElementById("drawing").remove();
})();
