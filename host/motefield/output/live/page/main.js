// Asks the server for the run, and keeps the page on the round that the slider names.

import { find } from "./dom.js";
import { showLeaks } from "./leaks.js";
import { drawMap, setAerial } from "./map.js";
import { drawAgreement, showOverview, showScene } from "./panels.js";

const POLL_MS = 1000, FRAME_MS = 150, FRAMES_IN_A_PLAY = 200;
const REST_PER_WORK = 3; // so that refreshing a large site leaves the computer to collect
const slider = find("#slider");
let overview, scene, colours, aerial, shown = {};
let following = true, playing = false, loading = false;

async function get(path) {
  const response = await fetch(path).catch(() => {
    throw new Error("motefield view has stopped, so this page is no longer updated.");
  });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

function showProblem(error) {
  find("#problem").hidden = !error;
  find("#problem").textContent = error?.message ?? "";
}

function draw() {
  if (!scene || !overview.rounds) return;
  drawMap(scene, overview, Object.fromEntries(new FormData(find("#layers"))), colours);
  showScene(scene, overview);
  drawHistory();
}

function drawHistory() {
  drawAgreement(overview, scene.round);
  showLeaks(overview, scene.round);
}

// One request at a time, so that dragging the slider skips rounds and never queues them.
async function catchUp() {
  if (loading || !overview?.rounds) return;
  loading = true;
  try {
    for (;;) {
      const path = `round/${slider.value}${playing ? "?playing" : ""}`, { stamp, checks } = overview;
      const same = path === shown.path && checks === shown.checks, beganMs = performance.now();
      if (same && (stamp === shown.stamp || beganMs < shown.restUntilMs)) break;
      scene = await get(path);
      shown = { path, stamp, checks, restUntilMs: performance.now() + REST_PER_WORK * (performance.now() - beganMs) };
      draw();
    }
  } catch (error) {
    showProblem(error);
  }
  loading = false;
}

function goTo(round) {
  slider.value = round;
  following = slider.value === slider.max;
  catchUp();
}

function setPlaying(on) {
  playing = on;
  find("#play").textContent = on ? "Pause" : "Play";
}

async function poll() {
  try {
    colours ??= await get("colours");
    overview = await get("overview");
    if (overview.aerial && !aerial) setAerial((aerial = await get("aerial")).href);
    showProblem(null);
    showOverview(overview);
    if (overview.rounds) {
      [slider.min, slider.max] = overview.rounds;
      slider.disabled = false;
      if (scene) drawHistory();
      goTo(following ? slider.max : slider.value);
    }
  } catch (error) {
    showProblem(error);
  }
  setTimeout(poll, POLL_MS);
}

slider.addEventListener("input", () => goTo(slider.value));
find("#layers").addEventListener("change", draw);
find("#verdict").addEventListener("toggle", draw);
addEventListener("resize", draw);
find("#newest").addEventListener("click", () => goTo(slider.max));
find("#play").addEventListener("click", () => {
  if (!playing && following) goTo(slider.min);
  setPlaying(!playing);
});
setInterval(() => {
  if (!playing || loading) return;
  goTo(slider.valueAsNumber + Math.ceil((slider.max - slider.min) / FRAMES_IN_A_PLAY));
  setPlaying(!following);
}, FRAME_MS);
poll();
