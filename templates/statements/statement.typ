// Every value is a string from JSON, which Typst shows as it is and never reads as markup.
#let statements = json(bytes(sys.inputs.statements))
#let logos = json(bytes(sys.inputs.logos)).pairs().map(((id, data)) => (id, bytes(data))).to-dict()
#let navy = rgb("#153564")
#let grey = rgb("#4b5563")

#set document(title: if statements.len() == 1 { "Statement " + statements.first().number } else { "Statements" })
#set text(font: "Source Sans Pro", size: 9.5pt, lang: "en")
#set page(paper: "us-letter", margin: 0.6in)
#set par(spacing: 0.8em, leading: 0.45em)
#show heading.where(level: 1): set text(size: 17pt, fill: navy)
#show heading.where(level: 2): set text(size: 10.5pt, fill: navy)
#show heading.where(level: 2): set block(above: 1.2em, below: 0.5em)

#let small(body) = text(size: 8pt, fill: grey, body)
#let cell(pair) = if pair.at(1) == "" { pair.at(0) } else [#pair.at(0) \ #small(pair.at(1))]
#let figures(columns, align, head, rows, total: none) = table(
  columns: columns,
  align: align,
  inset: (x: 4pt, y: 3.5pt),
  stroke: (x, y) => (bottom: 0.4pt + luma(200)),
  table.header(..head.map(name => table.cell(fill: luma(238), strong(name)))),
  ..rows.map(row => row.map(cell)).flatten(),
  ..if total != none { total.map(strong) },
)

#let chart(data) = figure(
  alt: data.title + ". " + data.bars.map(bar => bar.at(4)).join("; ", default: ""),
  box(width: 640 * 0.4pt, height: 200 * 0.5pt, {
    let at(x, y, body) = place(top + left, dx: x * 0.4pt, dy: y * 0.5pt, body)
    for (y, label) in data.ticks {
      at(data.left, y, line(length: (640 - data.left) * 0.4pt, stroke: 0.3pt + luma(200)))
      at(-10, y - 5, box(width: data.left * 0.4pt, align(right, text(size: 6.5pt, label))))
    }
    for (x, y, width, height, _) in data.bars {
      at(x, y, rect(width: width * 0.4pt, height: height * 0.5pt, fill: rgb("#3b82f6")))
    }
    for (x, label) in data.labels {
      at(x - 25, 184, box(width: 20pt, align(center, text(size: 6.5pt, label))))
    }
  }),
)

#for (n, s) in statements.enumerate() {
  if n > 0 { pagebreak() }
  set page(footer: small[Bill #s.number])

  grid(
    columns: (1fr, auto),
    gutter: 1.5em,
    {
      let logo = logos.at(str(s.utility_id), default: none)
      let name = heading(level: 1, s.utility)
      if logo == none { name } else {
        let picture = image(logo, height: 0.45in, alt: "Logo")
        context grid(
          columns: 2, gutter: 0.8em, align: horizon,
          if measure(picture).width > 1.5in { image(logo, width: 1.5in, alt: "Logo") } else { picture },
          name,
        )
      }
      par(s.title)
      v(0.5em)
      par[#strong(s.name) \ #s.address]
    },
    block(fill: rgb("#e8f0fc"), inset: 10pt, radius: 3pt, {
      par(s.due.at(0))
      par(text(size: 20pt, strong(s.due.at(1))))
      if s.due.at(2) != "" { par(s.due.at(2)) }
    }),
  )
  grid(columns: (auto, auto, auto, 1fr), gutter: 1.6em, ..s.facts.map(((name, value)) => [#small(name) \ #value]))
  for note in s.notes {
    block(width: 100%, fill: rgb("#fef3dc"), stroke: (left: 2.5pt + rgb("#d97706")), inset: 6pt, strong(note))
  }

  v(0.5em)
  grid(
    columns: (1fr, 1fr),
    gutter: 1.5em,
    {
      heading(level: 2, "Your account")
      figures((1fr, auto), (left, right), ("Item", "Amount"), s.balance.slice(0, -1), total: s.balance.last().map(pair => pair.at(0)))
      if s.budget != "" { par(s.budget) }
    },
    {
      heading(level: 2, s.chart.title)
      chart(s.chart)
    },
  )

  if s.meters.len() > 0 {
    heading(level: 2, "Meter reads")
    figures((auto, auto, auto, 1fr), (left, left, left, right), ("Meter", "From", "To", s.meters_unit), s.meters)
  }
  par(s.usage)

  heading(level: 2, s.rate)
  figures(
    (1fr, auto, auto, auto),
    (left, right, right, right),
    ("Charge", "Quantity", "Price", "Amount"),
    s.lines,
    total: ("New charges", "", "", s.total),
  )
  if s.exemptions != "" { par(s.exemptions) }
  par(small[To see your account online, sign up with its number and the code #s.sign_up_code. #s.contact])
  if s.office.len() > 0 {
    par(text(size: 8.5pt, s.office.map(((name, value)) => [#strong(name + ":") #value]).join(h(1.2em))))
  }

  if s.payable {
    // The stub stays at the foot of this page, whether or not what follows fits above it.
    place(bottom, float: true, clearance: 0.8em, block(breakable: false, width: 100%, stroke: (top: (dash: "dashed", thickness: 0.6pt)), inset: (top: 8pt), {
      heading(level: 2, "Return this part with your payment")
      grid(
        columns: (1fr, 1fr, auto),
        align: top,
        gutter: 1.5em,
        [#strong(s.name) \ Account #s.account \ Bill #s.number],
        [Pay to #strong(s.utility) \ #s.remit_to],
        [#s.due.at(0): #strong(s.due.at(1)) \ #s.due.at(2) #v(0.6em) Amount enclosed: \$ #box(width: 5em, stroke: (bottom: 0.5pt), height: 0.8em)],
      )
    }))
  }

  if s.changes.len() > 0 {
    block(breakable: false, above: 1.2em, {
      set text(size: 8.5pt)
      heading(level: 2, "Why did my bill change?")
      grid(columns: (1fr, 1fr), gutter: 1.5em, ..s.changes.map(change => figures(
        (1fr, auto),
        (left, right),
        (change.title, "Amount"),
        change.rows.slice(0, -1).map((((label, note), amount)) => (([#label #h(0.3em) #small(note)], ""), amount)),
        total: change.rows.last().map(pair => pair.at(0)),
      )))
    })
  }
}
