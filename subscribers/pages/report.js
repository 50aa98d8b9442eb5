// Draws every plot, so that the page prints whole. Those in sight come first.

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
    await new Plot(figure, emptyFigure).show(drawings[figure.dataset.slot]);
    await new Promise((done) => setTimeout(done));
  }
  document.getElementById("drawing").remove();
})();
