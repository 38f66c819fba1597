// Looks up the benchmarks' results, which build.py reads from the manual, and lays them out.

#let tables = json(bytes(sys.inputs.tables))
#let draws = json(bytes(sys.inputs.draws))

// A design is a table's title and a row's name.
#let designs(..titles) = titles.pos().map(t => tables.at(t).keys().map(row => (t, row))).join()
#let cell((title, row), column) = {
  // The two tables of ablations share their draws, and the first has the default's cells.
  if (title, column) == ("Steps of the model", "Default") { title = "Steps of the variance" }
  tables.at(title).at(row).at(column)
}
#let numbers(design, column) = {
  let found = cell(design, column).matches(regex("-?\d+(\.\d+)?")).map(m => float(m.text))
  assert(found != (), message: "No figure for " + column + " in " + design.join(": "))
  found
}
#let parenthesized(design, column) = cell(design, column).match(regex("\((.+)\)")).captures.first()

#let rate(design, column) = numbers(design, column).first()
#let length(design, column) = float(parenthesized(design, column))
#let worst-outcome(design, column) = numbers(design, column).last()

#let fixed(x, digits) = {
  let (whole, ..rest) = str(calc.round(x, digits: digits)).split(".")
  if digits == 0 { whole } else { whole + "." + (rest.at(0, default: "") + "000").slice(0, digits) }
}
#let thousands(n) = str(n).replace(regex("(\d)(\d{3})$"), m => m.captures.join(","))
#let percent(x, digits: 1) = fixed(100 * x, digits) + "%"
#let mean(values) = values.sum() / values.len()
#let median(values) = {
  let sorted = values.sorted()
  mean((sorted.at(calc.quo(values.len() - 1, 2)), sorted.at(calc.quo(values.len(), 2))))
}

// For the prose.
#let size(design, column) = percent(rate(design, column))
#let long(design, column) = fixed(length(design, column), 2)
#let warns(design) = percent(rate(design, "It warns"), digits: 0)
#let rates(some, column) = some.map(d => rate(d, column))
#let lengths(some, column) = some.map(d => length(d, column))
#let largest(some, column) = percent(calc.max(..rates(some, column)))
#let span(some, column) = [#percent(calc.min(..rates(some, column))) to #largest(some, column)]
#let mean-length(some, column) = fixed(mean(lengths(some, column)), 2)
#let noise(script) = fixed(100 * calc.sqrt(0.05 * 0.95 / draws.at(script)), 1)

#let headings = (
  Paper: "Kelly",
  "Equal variances": [Equal\ variances],
  "One covariance": [One\ covariance],
  "No few-shock df": [No few-\ shock df],
)
#let heading-of(column) = headings.at(column, default: column)
#let faint = text.with(fill: luma(90))

#let ruled(columns, head, body, size: 9pt, gap: 4.5pt, figures: right) = {
  set text(size: size, number-width: "tabular")
  set par(justify: false)
  table(
    columns: columns,
    stroke: none,
    inset: (x: gap, y: 2.7pt),
    align: (x, _) => bottom + if x == 0 { left } else { figures },
    table.hline(stroke: 0.7pt),
    table.header(..head),
    table.hline(stroke: 0.4pt),
    ..body,
    table.hline(stroke: 0.7pt),
  )
}

#let size-and-length(design, column) = if cell(design, column) == "" [–] else {
  let x = rate(design, column)
  text(weight: if x > 0.08 { "bold" } else { "regular" }, fixed(100 * x, 1))
  if "(" in cell(design, column) { faint[~(#long(design, column))] } else { hide[~(0.00)] }
}

// A row is a subheading, or a label and a design.
#let size-table(columns, rows) = ruled(
  (1fr, ..columns.map(_ => auto)),
  ([], ..columns.map(heading-of)),
  rows
    .map(row => if type(row) == array {
      (pad(left: 0.6em, row.at(0)), ..columns.map(column => size-and-length(row.at(1), column)))
    } else { (table.cell(colspan: columns.len() + 1, inset: (top: 5pt), emph(row)),) })
    .join(),
)

// One panel for each method, with a dot for each design.
#let size-against-length(some, methods) = {
  set text(size: 8pt)
  let (width, height, ink) = (124pt, 88pt, rgb("#1f4e79"))
  let across(x) = width * calc.ln(x / 0.016) / calc.ln(1 / 0.016)
  let down(y) = height * (1 - y / 1.45)
  let label(x, y, body) = place(dx: x - 15pt, dy: y - 3pt, box(width: 30pt, align(center, body)))
  let panel(method) = box(width: width, height: height, stroke: 0.4pt + luma(140), {
    let guide = (paint: luma(120), thickness: 0.4pt, dash: "dashed")
    place(line(start: (across(0.05), 0pt), end: (across(0.05), height), stroke: guide))
    place(line(start: (0pt, down(1)), end: (width, down(1)), stroke: guide))
    place(top + right, pad(4pt, strong(heading-of(method))))
    for x in (2, 5, 10, 20, 50) { label(across(x / 100), height + 6pt, [#x%]) }
    for y in (0, 0.5, 1) { label(-8pt, down(y), fixed(y, 1)) }
    for design in some {
      let dot = circle(radius: 1.6pt, fill: ink.transparentize(35%))
      place(dx: across(rate(design, method)) - 1.6pt, dy: down(length(design, method)) - 1.6pt, dot)
    }
  })
  grid(
    columns: 2,
    column-gutter: 20pt,
    row-gutter: 16pt,
    align: horizon,
    rotate(-90deg, reflow: true)[Length over the oracle's],
    grid(columns: 3, column-gutter: 20pt, row-gutter: 16pt, ..methods.map(panel)),
    [], [Rejections of a true null by a 5% test, on a log scale],
  )
}

// A persistence study's cell has a standard error and, in parentheses, a p-value.
#let source(study) = label(cell(study, "Source").match(regex("#(\w+)")).captures.first())
#let answered(study, method) = cell(study, method) != "none"
#let standard-error(study, method) = numbers(study, method).first()
#let p-value(study, method) = numbers(study, method).last()
#let error-and-p(study, method) = if answered(study, method) {
  let p = faint[(#parenthesized(study, method))]
  (cell(study, method).split(" ").first(), table.cell(align: left, inset: (left: 0pt), p))
} else { ([–], []) }
