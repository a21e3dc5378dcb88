const DRAG_THRESHOLD_PX = 4;

/** Calls `zoom(factor, dx, dy)` and `drag(dx, dy)`, with distances in heights of the element. */
export function watchGestures(element, { zoom, drag }) {
  const zoomAt = (factor, { offsetX, offsetY }) => {
    const { clientWidth, clientHeight } = element;
    zoom(factor, (offsetX - clientWidth / 2) / clientHeight, offsetY / clientHeight - 0.5);
  };
  let last;
  let isDragging = false;
  element.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    element.setPointerCapture(event.pointerId);
    last = event;
    isDragging = false;
  });
  element.addEventListener("pointermove", (event) => {
    if (event.pointerId !== last?.pointerId) return;
    const [dx, dy] = [event.clientX - last.clientX, event.clientY - last.clientY];
    isDragging ||= Math.hypot(dx, dy) > DRAG_THRESHOLD_PX;
    if (!isDragging) return;
    last = event;
    drag(dx / element.clientHeight, dy / element.clientHeight);
  });
  element.addEventListener("lostpointercapture", () => last = undefined);
  element.addEventListener("click", (event) => isDragging || zoomAt(event.shiftKey ? 1 / 3 : 3, event));
  element.addEventListener("wheel", (event) => {
    event.preventDefault();
    zoomAt(2 ** (-event.deltaY / 300), event);
  }, { passive: false });
}
