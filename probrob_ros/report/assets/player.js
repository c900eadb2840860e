// Plays the data that report/player.py packs. Places are metres in the map frame, less the first pose's position.
"use strict";
(() => {
  const SPEEDS = [0.5, 1, 2, 5, 10, 30, 100];
  const WHOLE_RUN = 45; // seconds that playing takes at most, at the speed first chosen
  const MARGIN = 30; // pixels from the edge, within which the robot is not well in view
  const ZOOM = 1.4, PAN = 60; // for a key press: a factor, and pixels

  const data = JSON.parse(document.getElementById("player-data").textContent);
  const find = (selector) => document.querySelector(`.player ${selector}`);
  const canvas = find("canvas"), pen = canvas.getContext("2d");
  const slider = find("[type=range]"), speed = find("select"), follow = find(".follow"), play = find(".play");

  const unpack = (text, Type) => new Type(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
  const ragged = ({ ends, centimetres }) => {
    const all = Float32Array.from(unpack(centimetres, Int16Array), (value) => value / 100);
    return (frame) => all.subarray(2 * ends[frame], 2 * ends[frame + 1]);
  };
  const floats = (text) => unpack(text, Float32Array), poses = floats(data.poses), ellipses = floats(data.ellipses);
  const scenes = data.scenes.map((each) => ({ // one for each floor
    ...each, reference: floats(each.reference), landmarks: floats(each.landmarks), closures: floats(each.closures),
  }));
  const [scanAt, sightingsAt, particlesAt] = [data.scans, data.sightings, data.particles].map(ragged);
  const { times, colours } = data, last = times.length - 1, duration = Math.max(times[last], 0.001);
  const colourOf = (kind) => colours[kind] ?? colours.other;
  const poseAt = (index) => poses.subarray(3 * index, 3 * index + 3);
  const view = { x: 0, y: 0, scale: 1 }; // the middle, and pixels to a metre
  let frame = 0, time = 0, playing = false, scene = null;

  // Drawing

  function dots(points, colour, pixels) {
    const side = pixels / view.scale;
    pen.fillStyle = colour;
    for (let i = 0; i < points.length; i += 2) pen.fillRect(points[i] - side / 2, points[i + 1] - side / 2, side, side);
  }

  function stroke(colour, pixels, trace) {
    pen.beginPath();
    trace();
    pen.strokeStyle = colour;
    pen.lineWidth = pixels / view.scale;
    pen.stroke();
  }

  function drawReference({ reference }) {
    stroke(`${colours.reference}66`, 4, () => {
      for (let i = 0; i < reference.length; i += 2) { // NaN, which breaks the line, is not drawn
        pen[i && !Number.isNaN(reference[i - 2]) ? "lineTo" : "moveTo"](reference[i], reference[i + 1]);
      }
    });
  }

  function drawPast({ closures }) {
    stroke(colours.path, 1.2, () => {
      for (let i = 0; i <= frame; i++) {
        if (scenes[data.sceneOf[i]] === scene) pen[data.joined[i] ? "lineTo" : "moveTo"](poses[3 * i], poses[3 * i + 1]);
      }
    });
    const radius = 4 / view.scale;
    stroke(colours["loop closed"], 2, () => {
      for (let i = 0; i < closures.length && closures[i] <= frame; i += 3) {
        pen.moveTo(closures[i + 1] + radius, closures[i + 2]);
        pen.arc(closures[i + 1], closures[i + 2], radius, 0, 7);
      }
    });
  }

  function inFrameOf([x, y, yaw], paint) {
    pen.save();
    pen.translate(x, y);
    pen.rotate(yaw);
    paint();
    pen.restore();
  }

  function drawMap({ picture, cell }) {
    pen.imageSmoothingEnabled = view.scale * cell < 1;
    pen.imageSmoothingQuality = "high";
    pen.drawImage(picture, 0, 0, picture.width * cell, picture.height * cell);
  }

  function drawRobot(colour) {
    const seen = sightingsAt(frame), size = 9 / view.scale;
    stroke(colours.landmarks, 1, () => {
      for (let i = 0; i < seen.length; i += 2) {
        pen.moveTo(0, 0);
        pen.lineTo(seen[i], seen[i + 1]);
      }
    });
    dots(scanAt(frame), colours.scan, 2.5);
    stroke(colour, 2.5, () => {
      pen.moveTo(1.4 * size, 0);
      pen.lineTo(-size, 0.8 * size);
      pen.lineTo(-size, -0.8 * size);
      pen.closePath();
    });
  }

  function drawScaleBar(height) {
    const metres = 10 ** Math.floor(Math.log10(150 / view.scale));
    pen.fillStyle = "#1d2530";
    pen.font = "13px system-ui, sans-serif";
    pen.fillRect(12, height - 12, metres * view.scale, 2);
    pen.fillText(`${Number(metres.toPrecision(1))} m`, 12, height - 18);
  }

  function draw() {
    const { clientWidth: width, clientHeight: height } = canvas, density = window.devicePixelRatio;
    const pose = poseAt(frame), colour = colourOf(data.statuses[frame]);
    if (follow.checked) [view.x, view.y] = pose;
    [canvas.width, canvas.height] = [width * density, height * density];
    pen.scale(density, density);
    pen.fillStyle = scene.map ? "#e1e1e1" : "white";
    pen.fillRect(0, 0, width, height);
    pen.save();
    pen.translate(width / 2, height / 2);
    pen.scale(view.scale, -view.scale);
    pen.translate(-view.x, -view.y);
    const earlier = data.earlier.filter((each) => each.time <= times[frame]).at(-1) ?? data.earlier[0];
    const map = (frame < last && earlier) || scene.map;
    if (map?.picture.width) inFrameOf(map.origin, () => drawMap(map));
    drawReference(scene);
    drawPast(scene);
    dots(scene.landmarks, colours.landmarks, 5);
    stroke(colour, 1.5, () => pen.ellipse(pose[0], pose[1], ...ellipses.subarray(3 * frame, 3 * frame + 3), 0, 7));
    inFrameOf([pose[0], pose[1], 0], () => dots(particlesAt(frame), colours.particles, 3));
    inFrameOf(pose, () => drawRobot(colour));
    pen.restore();
    drawScaleBar(height);
  }

  // Time

  function element(tag, parent, style, text = "") {
    const made = parent.appendChild(document.createElement(tag));
    Object.assign(made.style, style);
    made.textContent = text;
    return made;
  }

  function show(index) {
    slider.value = frame = index;
    const clock = `${times[frame].toFixed(1)} s`, status = data.statuses[frame], output = find("output");
    slider.setAttribute("aria-valuetext", `${clock}, ${status}`);
    const before = scene;
    scene = scenes[data.sceneOf[frame]];
    output.textContent = `${scene.name && `${scene.name}, `}${clock} `;
    element("b", output, { borderColor: colourOf(status) }, status);
    if (scene !== before) fit();
    draw();
  }

  function goTo(index) {
    time = times[index];
    show(index);
  }

  // Pause at a frame, with the robot on the screen.
  function visit(index) {
    setPlaying(false);
    goTo(index);
    const [x, y] = poseAt(index), reach = (pixels) => (pixels / 2 - MARGIN) / view.scale;
    if (Math.abs(x - view.x) > reach(canvas.clientWidth) || Math.abs(y - view.y) > reach(canvas.clientHeight)) {
      Object.assign(view, { x, y });
      draw();
    }
    reveal();
  }

  function seek(seconds) {
    time = seconds;
    const index = times.findIndex((each) => each >= seconds);
    show(index < 0 ? last : index);
  }

  function setPlaying(on) {
    playing = on && {}; // a token, by which an earlier loop knows that it is over
    play.textContent = on ? "Pause" : "Play";
    if (on && frame === last) seek(0);
    const mine = playing;
    const step = (before) => requestAnimationFrame((now) => {
      if (playing !== mine) return;
      seek(time + ((now - (before ?? now)) / 1000) * speed.value);
      if (frame === last) setPlaying(false);
      else step(now);
    });
    if (on) step();
  }

  function buildTimeline() {
    const share = (seconds) => `${(100 * Math.min(Math.max(seconds / duration, 0), 1)).toFixed(3)}%`;
    data.spans.forEach(([start, status], index) => {
      const width = share(Math.min(data.spans[index + 1]?.[0] ?? duration, duration) - start);
      const zIndex = Number(status !== "tracking"); // however brief, it shows
      element("span", find(".timeline"), { left: share(start), width, zIndex, background: colourOf(status) });
    });
    for (const [index, kind, text] of data.events) {
      const seconds = times[index];
      element("span", find(".timeline"), { left: share(seconds), background: colourOf(kind) }).className = "event";
      const label = `${seconds.toFixed(1)} s, ${kind}${text && ": "}${text}`, item = element("li", find(".events"));
      element("button", item, { borderColor: colourOf(kind) }, label).onclick = () => visit(index);
    }
    for (const factor of SPEEDS) speed.add(new Option(`${factor}×`, factor));
    speed.value = SPEEDS.find((factor) => factor >= 1 && duration / factor <= WHOLE_RUN) ?? SPEEDS.at(-1);
    slider.max = last;
  }

  // The view

  function reveal() {
    for (const part of [canvas, find(".controls")]) part.scrollIntoView({ block: "nearest" });
  }

  function fit() {
    const [[left, bottom], [right, top]] = scene.corners;
    const scale = Math.min(canvas.clientWidth / (right - left), canvas.clientHeight / (top - bottom));
    Object.assign(view, { x: (left + right) / 2, y: (bottom + top) / 2, scale });
  }

  function showAll() {
    follow.checked = false;
    fit();
    draw();
  }

  function pan(right, down) {
    view.x += right / view.scale;
    view.y -= down / view.scale;
    follow.checked = false;
    draw();
  }

  // What lies so many pixels from the middle stays where it is.
  function zoom(factor, right = 0, down = 0) {
    const scale = Math.min(Math.max(view.scale * factor, 0.01), 5000), shift = 1 / view.scale - 1 / scale;
    Object.assign(view, { x: view.x + right * shift, y: view.y - down * shift, scale });
    draw();
  }

  const fingers = new Map();
  const spread = () => {
    const [one, other] = fingers.values();
    return other && Math.hypot(one.x - other.x, one.y - other.y);
  };
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    fingers.set(event.pointerId, event);
  };
  canvas.onpointerup = canvas.onpointercancel = (event) => fingers.delete(event.pointerId);
  canvas.onpointermove = (event) => {
    const from = fingers.get(event.pointerId), before = spread();
    if (!from) return;
    fingers.set(event.pointerId, event);
    if (before) zoom(spread() / before);
    pan((from.x - event.x) / fingers.size, (from.y - event.y) / fingers.size);
  };
  // One finger that moves up or down scrolls the page; two belong to the map.
  canvas.addEventListener("touchmove", (event) => event.touches.length > 1 && event.preventDefault(), { passive: false });
  canvas.onwheel = (event) => {
    if (!event.ctrlKey && !event.metaKey) return; // the page scrolls; a pinch on a touchpad comes with Ctrl
    event.preventDefault();
    const factor = Math.sqrt(ZOOM) ** -Math.sign(event.deltaY);
    zoom(factor, event.offsetX - canvas.clientWidth / 2, event.offsetY - canvas.clientHeight / 2);
  };
  const keys = {
    " ": () => setPlaying(!playing),
    "+": () => zoom(ZOOM),
    "=": () => zoom(ZOOM),
    "-": () => zoom(1 / ZOOM),
    0: showAll,
    ArrowLeft: () => pan(-PAN, 0),
    ArrowRight: () => pan(PAN, 0),
    ArrowUp: () => pan(0, -PAN),
    ArrowDown: () => pan(0, PAN),
  };
  canvas.onkeydown = (event) => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  };
  play.onclick = () => {
    setPlaying(!playing);
    reveal();
  };
  find(".zoom-in").onclick = keys["+"];
  find(".zoom-out").onclick = keys["-"];
  find(".fit").onclick = showAll;
  follow.onchange = window.onresize = draw;
  slider.oninput = () => goTo(Number(slider.value));

  for (const map of [...data.earlier, ...scenes.map((each) => each.map).filter(Boolean)]) {
    map.picture = Object.assign(new Image(), { onload: draw, src: `data:image/png;base64,${map.png}` });
  }
  buildTimeline();
  show(0);
})();
