// Asks the server for one frame after another, and puts it into the figures and the text.
// Whatever comes from a recording is set through textContent, so it is never read as markup.

const FRAME_MS = 80;
const IDLE_MS = 300;
const HISTORY_MS = 1000;

const $ = (id) => document.getElementById(id);
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const panels = new Map(); // by name: {part, element, plot}
let position = null; // on the slider; null follows the latest sweep
let playing = false;
let wake = () => {};

async function ask(what, query = {}) {
  const given = Object.entries(query).filter(([, value]) => value !== null && value !== "");
  const answer = await fetch(`${what}?${new URLSearchParams(given)}`);
  if (!answer.ok) throw new Error(`the server answered ${answer.status}; see its terminal`);
  return answer.json();
}

function make(tag, text, children = []) {
  const element = document.createElement(tag);
  element.textContent = text;
  element.append(...children);
  return element;
}

async function buildPanels() {
  for (const [part, figures] of Object.entries(await ask("figures"))) {
    for (const [name, figure] of Object.entries(figures)) {
      const element = $(part).appendChild(make("div", ""));
      element.dataset.panel = name;
      await Bokeh.embed.embed_item(figure, element);
      panels.set(name, { part, element, plot: Bokeh.documents.at(-1).roots()[0] });
    }
  }
  for (const { element } of panels.values()) element.hidden = true;
}

function toImage({ shape, bytes }) {
  const text = atob(bytes);
  const image = new (Bokeh.require("core/util/ndarray").Uint8NDArray)(text.length, shape);
  for (let index = 0; index < text.length; index++) image[index] = text.charCodeAt(index);
  return image;
}

// Widens one of the ranges, so that a length is drawn the same along both.
function squared(plot, x, y) {
  const [width, height] = [plot.inner_width || 1, plot.inner_height || 1];
  const scale = Math.max((x[1] - x[0]) / width, (y[1] - y[0]) / height);
  const about = ([low, high], pixels) => [(low + high - scale * pixels) / 2, (low + high + scale * pixels) / 2];
  return [about(x, width), about(y, height)];
}

function setRanges({ plot, content }) {
  if (!content) return;
  const ready = content.square && plot.properties.inner_width.is_unset === false;
  const [x, y] = ready ? squared(plot, content.x, content.y) : [content.x, content.y];
  plot.x_range.setv({ start: x[0], end: x[1] });
  plot.y_range.setv({ start: y[0], end: y[1] });
}

function draw(contents, isHistory) {
  for (const [name, panel] of panels) {
    if ((panel.part === "history") !== isHistory) continue;
    panel.content = contents[name];
    panel.element.hidden = !panel.content;
    if (!panel.content) continue;
    for (const [source, columns] of Object.entries(panel.content.data)) {
      if (columns.image) columns.image = columns.image.map(toImage);
      if (columns.value) columns.value = columns.value.map((value) => value ?? NaN);
      panel.plot.document.get_model_by_name(source).data = columns;
    }
    setRanges(panel);
  }
}

function showFrame(frame) {
  $("sweep").textContent = `sweep ${frame.sweep}`;
  $("facts").textContent = frame.facts;
  const rows = frame.paths.map(({ colour, cells }) => {
    const row = make("tr", "", cells.map((cell) => make("td", cell)));
    row.style.color = colour;
    return row;
  });
  const headings = make("tr", "", frame.headings.map((heading) => make("th", heading)));
  $("paths").replaceChildren(headings, ...(rows.length ? rows : [make("tr", "", [make("td", "no path")])]));
  for (const list of ["warnings", "setup"]) $(list).replaceChildren(...frame[list].map((line) => make("li", line)));
  draw(frame.panels, false);
}

function showState({ name, state, problem, note = "", users = [], count, position: shown }) {
  document.title = $("name").textContent = name;
  $("state").textContent = $("state").className = state;
  $("problem").textContent = problem;
  $("note").textContent = note;
  if ($("user").length !== users.length) $("user").replaceChildren(...users.map((n) => new Option(`user ${n}`, n)));
  $("user").hidden = users.length < 2;
  $("slider").max = Math.max(count - 1, 0);
  $("slider").value = position ?? shown ?? 0;
}

function moveTo(place, plays) {
  [position, playing] = [place, plays];
  $("play").textContent = playing ? "Pause" : "Play";
  wake();
}

async function follow() {
  let [shown, history, historyAt] = ["", "", -Infinity];
  for (;;) {
    const started = performance.now();
    let busy = false;
    try {
      const user = $("user").value;
      const state = await ask("frame", { position, user, shown });
      showState(state);
      if (state.frame) showFrame(state.frame);
      shown = state.key ?? "";
      if (state.count && state.history !== history && started - historyAt > HISTORY_MS) {
        [history, historyAt] = [state.history, started];
        draw(await ask("history", { user }), true);
      }
      if (playing) position + 1 < state.count ? position++ : moveTo(null, false);
      busy = playing || state.state === "live" || (position !== null && position !== state.position);
    } catch (error) {
      $("state").textContent = $("state").className = "disconnected";
      $("problem").textContent = error instanceof TypeError ? "The server has stopped." : error.message;
      console.warn(error);
    }
    const woken = new Promise((resolve) => (wake = resolve));
    await Promise.race([woken, sleep((busy ? FRAME_MS : IDLE_MS) - (performance.now() - started))]);
    if (document.hidden) await new Promise(requestAnimationFrame); // a hidden tab asks for nothing
  }
}

$("slider").oninput = () => moveTo($("slider").valueAsNumber, false);
$("play").onclick = () => moveTo(position ?? 0, !playing);
$("latest").onclick = () => moveTo(null, false);
$("user").onchange = () => wake();
await buildPanels();
for (const panel of panels.values()) panel.plot.properties.inner_width.change.connect(() => setRanges(panel));
follow();
