// Run at the start of a drag over the section, at each step, and at its end. The stroke is sent
// whole, with the mode and the class that the page shows.

const {x, y} = trail.data
if (cb_obj.event_name == "panstart") x.length = y.length = 0
if (mode.active && Number.isFinite(cb_obj.x + cb_obj.y)) {
  x.push(cb_obj.x)
  y.push(cb_obj.y)
}
if (cb_obj.event_name == "panend") {
  if (mode.active && x.length) {
    outbox.tags = [mode.active, name.value_input, [...x], [...y], performance.now()]
  }
  x.length = y.length = 0
}
trail.change.emit()
