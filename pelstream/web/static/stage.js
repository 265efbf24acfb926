// The picture: before and after under a wipe, zoomed, with the regions that are kept still.

import { $ } from "./dom.js";
import { change, state, watch } from "./state.js";

const GRIP = 14; // pixels from the wipe within which a drag moves it
const LEAST_SIDE = 0.01; // of a box that is sized with keys
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

// Places and boxes are shares of the picture's width and height.
const canvas = $("picture");
let pictures = null; // before and after
let centre = [0.5, 0.5];
let boxes = [];
let tellOfBox = null;
let drag = null;

/** Where the whole picture lies on the canvas, in CSS pixels. */
function layout() {
  const room = [canvas.clientWidth, canvas.clientHeight];
  const { width, height } = pictures[1];
  const scale = Math.min(room[0] / width, room[1] / height) * $("zoom").value;
  const size = [width * scale, height * scale];
  centre = centre.map((at, axis) => {
    const half = Math.min(room[axis] / size[axis] / 2, 0.5);
    return clamp(at, half, 1 - half);
  });
  const corner = centre.map((at, axis) => room[axis] / 2 - at * size[axis]);
  const left = Math.max(corner[0], 0);
  const span = room[0] - 2 * left;
  return { room, size, corner, scale, left, span, wipe: left + (span * $("wipe").value) / 100 };
}

function boxOf([[x0, y0], [x1, y1]]) {
  return [Math.min(x0, x1), Math.min(y0, y1), Math.abs(x1 - x0), Math.abs(y1 - y0)];
}

function draw() {
  const [context, dense] = [canvas.getContext("2d"), devicePixelRatio];
  const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((side) => Math.round(side * dense));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  context.setTransform(dense, 0, 0, dense, 0, 0);
  context.clearRect(0, 0, width / dense, height / dense);
  $("sides").hidden = !pictures;
  if (!pictures) return;
  const { room, size, corner, scale, wipe } = layout();
  context.imageSmoothingEnabled = scale < 4 || $("zoom").value === "1"; // close up, show the pixels themselves
  [
    [0, wipe],
    [wipe, room[0]],
  ].forEach(([from, to], side) => {
    context.save();
    context.beginPath();
    context.rect(Math.round(from), 0, Math.round(to) - Math.round(from), room[1]);
    context.clip();
    context.drawImage(pictures[side], ...corner, ...size);
    context.restore();
  });
  Object.assign(context, { fillStyle: "#5fd0c830", strokeStyle: "#5fd0c8", lineWidth: 2 });
  for (const [x, y, across, down] of state.box ? [...boxes, boxOf(state.box)] : boxes) {
    const area = [corner[0] + x * size[0], corner[1] + y * size[1], across * size[0], down * size[1]];
    context.fillRect(...area);
    context.strokeRect(...area);
  }
  Object.assign(context, { fillStyle: "#fff", strokeStyle: "#0009", lineWidth: 1 });
  context.beginPath();
  context.rect(wipe - 1, 0, 2, room[1]);
  context.roundRect(wipe - 5, room[1] / 2 - 16, 10, 32, 5);
  context.stroke();
  context.fill();
}

export function showPictures(shown) {
  pictures = shown;
  draw();
}

export function showBoxes(kept) {
  boxes = kept;
  draw();
}

/** Resolves to a box that the user drags or steers with keys, or to null. */
export function drawBox() {
  canvas.focus({ preventScroll: true });
  change({ box: [-0.1, 0.1].map((reach) => centre.map((at) => at + reach / $("zoom").value)) });
  return new Promise((resolve) => {
    tellOfBox = resolve;
  });
}

export function endDrawing(isKept = false) {
  tellOfBox?.(isKept && state.box ? boxOf(state.box) : null);
  change({ box: null });
}

/** At an edge it stops, and keeps its size. */
function steered([first, second], step, isSized) {
  if (isSized) return [first, second.map((at, axis) => clamp(at + step[axis], first[axis] + LEAST_SIDE, 1))];
  const allowed = step.map((each, axis) => clamp(each, -first[axis], 1 - second[axis]));
  return [first, second].map((corner) => corner.map((at, axis) => at + allowed[axis]));
}

function gestureAt({ offsetX }) {
  if (state.box) return "crosshair";
  return $("zoom").value === "1" || Math.abs(offsetX - layout().wipe) < GRIP ? "ew-resize" : "grab";
}

function move(event) {
  if (!pictures) return;
  canvas.style.cursor = drag?.gesture ?? gestureAt(event);
  if (!drag) return;
  const [{ size, corner, left, span }, at] = [layout(), [event.offsetX, event.offsetY]];
  if (drag.gesture === "ew-resize") $("wipe").value = (100 * (at[0] - left)) / span;
  else if (drag.gesture === "grab")
    centre = drag.centre.map((was, axis) => was - (at[axis] - drag.from[axis]) / size[axis]);
  else if (state.box) {
    const share = (end) => end.map((each, axis) => clamp((each - corner[axis]) / size[axis], 0, 1));
    change({ box: [drag.from, at].map(share) });
  }
  draw();
}

/** Takes a key that is meant for the picture, and says whether it was. */
export function steer({ key, shiftKey }) {
  const { box } = state;
  const step = ARROWS[key]?.map((each) => each / (box ? 100 : 10) / $("zoom").value);
  if (box && ["Enter", "Escape"].includes(key)) {
    endDrawing(key === "Enter");
  } else if (box && step) {
    change({ box: steered(box, step, shiftKey) });
  } else if (step && shiftKey) {
    centre = centre.map((at, axis) => at + step[axis]);
  } else {
    return false;
  }
  draw();
  return true;
}

export function setUpStage() {
  watch(
    () => [state.box],
    (box) => {
      canvas.style.touchAction = box ? "none" : "";
      draw();
    },
  );
  new ResizeObserver(draw).observe(canvas);
  $("zoom").oninput = $("wipe").oninput = draw;
  canvas.onpointerdown = (event) => {
    if (!pictures || event.button) return;
    canvas.setPointerCapture(event.pointerId);
    drag = { gesture: gestureAt(event), from: [event.offsetX, event.offsetY], centre };
    move(event);
  };
  canvas.onpointermove = move;
  canvas.onpointerup = canvas.onpointercancel = (event) => {
    if (drag?.gesture === "crosshair") endDrawing(event.type === "pointerup");
    drag = null;
  };
}
