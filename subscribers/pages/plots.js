// Shows drawings in the page's <figure> elements, using the empty Bokeh figures of plots.py.

function element(tag, properties) {
  return Object.assign(document.createElement(tag), properties);
}

// Labels a tick in UTC. Bokeh's own labels give only the year when an axis has a single tick.
function timeLabel(tick, ticks) {
  const [, day, month, year] = new Date(tick).toUTCString().split(" ");
  const DAY = 86400e3;
  if (tick % DAY === 0) return ticks.at(-1) - ticks[0] > 200 * DAY ? `${month} ${year}` : `${day} ${month}`;
  const digits = ticks.some((t) => t % 1e3) ? 12 : ticks.some((t) => t % 60e3) ? 8 : 5;
  return new Date(tick).toISOString().slice(11, 11 + digits);
}

function legendItems(legend) {
  return legend.map(({ text, colour, style }) => {
    const item = element("span", { textContent: text, className: style });
    item.style.setProperty("--colour", colour);
    return item;
  });
}

class Plot {
  // `emptyFigure` gives a fresh copy of one, by its name.
  constructor(figure, emptyFigure) {
    this.figure = figure;
    this.emptyFigure = emptyFigure;
    this.linear = false;
    this.queue = Promise.resolve();
    this.button = element("button", { className: "scale", hidden: true });
    this.button.onclick = () => {
      this.linear = !this.linear;
      this.show(this.drawing);
    };
    figure.append(this.button);
    figure.plot = this;
  }

  // Without a drawing the figure is hidden.
  show(drawing) {
    this.drawing = drawing;
    this.figure.hidden = !drawing;
    const drawn = this.queue.then(() => drawing && this.draw(drawing));
    this.queue = drawn.catch(reportError);
    return this.queue;
  }

  async draw(drawing) {
    this.caption(drawing);
    if (drawing.note) return;
    const { linear_x, ...ranges } = drawing.ranges;
    const linear = this.linear && linear_x;
    await this.embed(drawing.kind + (linear ? "-linear" : drawing.small ? "-small" : ""));
    const events = Object.entries(drawing.sources).map(([name, data]) => ({
      kind: "ModelChanged",
      model: { id: this.model(name).id },
      attr: "data",
      new: data,
    }));
    this.view.model.document.apply_json_patch({ events });
    this.model("x_axis").axis_label = (!drawing.small && drawing.x_label) || null;
    this.model("y_axis").axis_label = drawing.y_label || null;
    if (linear) ranges.x = linear_x;
    for (const [name, [start, end]] of Object.entries(ranges)) this.range(name, start, end);
    this.figure.classList.add("drawn");
  }

  caption({ title, note, remark, legend, ranges }) {
    const part = (selector) => this.figure.querySelector(selector);
    part("b").textContent = title;
    part(".note").textContent = note;
    part(".legend").replaceChildren(
      ...legendItems(legend),
      element("span", { textContent: remark, className: "remark", hidden: !remark }),
    );
    this.button.hidden = !ranges.linear_x;
    const offer = this.linear ? "Log axis" : "Linear axis";
    if (this.button.textContent !== offer) this.button.textContent = offer;
  }

  async embed(name) {
    if (name === this.embedded) return;
    const item = await this.emptyFigure(name);
    if (this.view) {
      const old = this.view.model.document;
      old.clear();
      Bokeh.documents.splice(Bokeh.documents.indexOf(old), 1);
    }
    const canvas = this.figure.querySelector(".canvas");
    [this.view] = (await Bokeh.embed.embed_item(item, canvas)).roots;
    this.embedded = name;
    // Bokeh's formatter for code of one's own needs eval, which the page's security policy forbids.
    const formatter = this.model("time_labels");
    if (formatter) formatter.doFormat = (ticks) => ticks.map((tick) => timeLabel(tick, ticks));
  }

  model(name) {
    return this.view.model.document.get_model_by_name(name);
  }

  // A reader's zoom stays until it is reset.
  range(name, start, end) {
    const model = this.model(name);
    if (name === "colour") return model.setv({ low: start, high: end });
    const following = model.start === model.reset_start && model.end === model.reset_end;
    const home = { reset_start: start, reset_end: end };
    model.setv(following || !model.fitted ? { start, end, ...home } : home);
    model.fitted = true;
  }
}
