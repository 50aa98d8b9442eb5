// Draws the first plots at once. Those of a long report wait until they are scrolled to.

const DRAWN_AT_ONCE = 40;

(async () => {
  const { figures, drawings } = JSON.parse(document.getElementById("content").textContent);
  const emptyFigure = (name) => structuredClone(figures[name]);
  const draw = (figure) => new Plot(figure, emptyFigure).show(drawings[figure.dataset.slot]);
  const watcher = new IntersectionObserver(
    (entries) => {
      for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
        watcher.unobserve(target);
        draw(target);
      }
    },
    { rootMargin: "800px" },
  );
  const all = [...document.querySelectorAll("figure")];
  for (const figure of all.slice(DRAWN_AT_ONCE)) watcher.observe(figure);
  for (const figure of all.slice(0, DRAWN_AT_ONCE)) await draw(figure);
})();
