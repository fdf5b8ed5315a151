// Every value is a string from JSON, which Typst shows as it is and never reads as markup.
// billing/statements/paper has the same layout for print batches, and explains the lengths.
#let statements = json(bytes(sys.inputs.statements))
#let stationery = json(bytes(sys.inputs.stationery))
#let logos = json(bytes(sys.inputs.logos)).pairs().map(((id, data)) => (id, bytes(json(bytes(data))))).to-dict()

#let navy = rgb(8%, 21%, 39%)
#let red = rgb(62%, 9%, 9%)
#let pale = rgb(91%, 94%, 98%)
#let amber = rgb(100%, 95%, 85%)
#let grey = luma(30%)
#let rule = luma(80%)

#let (margin, page-top, page-bottom, panel, tear) = (36pt, 34pt, 756pt, 279pt, 594pt)
#let window-left = float(stationery.window_left) * 1in
#let window-bottom = float(stationery.window_bottom) * 1in
// Between these, and left of the narrow column, only the address may be printed.
#let (exposed-top, exposed-bottom) = (183pt - window-bottom, 297pt - window-bottom)
#let narrow = 576pt - calc.max(392pt, window-left + 329pt)
#let wide = 540pt - 14pt - narrow
#let gap = 7pt

#let first = statements.first()
#set document(title: if statements.len() == 1 { first.title + ", " + first.number } else { first.utility })
#set text(font: "Source Sans Pro", lang: first.language, kerning: false, ligatures: false, overhang: false)
#set par(spacing: 0pt, leading: 0pt)
#set block(spacing: 0pt)
#set page(paper: "us-letter", margin: (x: margin, top: page-top, bottom: 792pt - page-bottom), header-ascent: 4pt)
#show heading: it => block(sticky: true, above: 0pt, below: 0pt, it.body)
// A word that is wider than its column may break anywhere.
#show regex("[!-~\p{Latin}\p{Cyrillic}\p{Greek}]{33,}"): it => it.text.clusters().map(box).join()
// Without kerning, Typst fails on Arabic.
#show regex("[\u{590}-\u{1dff}]+"): set text(kerning: true)

#let style(size, leading, ..more) = body => text(
  size: size, top-edge: leading / 2 + size * 0.3, bottom-edge: size * 0.3 - leading / 2, ..more, body,
)
#let plain = style(8.5pt, 10pt)
#let bold = style(8.5pt, 10pt, weight: "bold")
#let notice = style(8pt, 9.5pt)
#let small = style(7pt, 8pt, fill: grey, weight: "regular")
#let say(look, words) = if words != "" { par(look(words)) }
#let at(x, y, body) = place(top + left, dx: x, dy: y, body)
#let shrunk(width, height, body) = context {
  let whole = block(width: width, body)
  let tall = measure(whole).height
  if tall <= height { whole } else { scale(height / tall * 100%, origin: top + left, reflow: true, whole) }
}
#let ruled(name) = block(
  above: gap, below: 2pt, width: 100%, sticky: true, inset: (bottom: 1pt), stroke: (bottom: 0.7pt + navy),
  heading(level: 2, style(9pt, 11pt, fill: navy)(name)),
)
#let section(name, texts) = if texts.any(each => each != "") {
  ruled(name)
  texts.filter(each => each != "").map(say.with(notice)).join(v(1.5pt))
}

// A label's note follows it if all of it fits there, and otherwise runs under the whole row.
#let cell(look, (words, note)) = if note == "" { look(words) } else {
  look(words) + text(spacing: 4pt, " ") + box(small(note))
}
#let figures(head, rows, width, widths: auto, size: 8.5pt, leading: 10pt, has-total: true, level: 2) = context {
  let (look, strong) = (style(size, leading), style(size, leading, weight: "bold"))
  let top-look = style(size, leading, weight: "bold", fill: navy)
  let wide-as(look, words) = measure(look(words)).width
  let widths = widths
  if widths == auto {
    let widest = range(1, head.len()).map(n => calc.max(
      ..(head.at(n), ..rows.map(row => row.at(n).first())).dedup().map(wide-as.with(strong)),
    )).map(each => (calc.floor(each / 4pt) + 1) * 4pt)
    widths = widest.map(each => each * calc.min(1, (width * 0.75 - 6pt * head.len()) / widest.sum()))
  }
  let first = width - 6pt * head.len() - widths.sum()
  set text(size: size)
  table(
    columns: (1fr, ..widths.map(each => each + 6pt)),
    align: (x, _) => if x > 0 { right } else { left },
    inset: (_, y) => (x: 3pt, y: if y == 0 { 1.5pt } else { 1pt }),
    fill: (_, y) => if y == 0 { pale },
    stroke: none,
    table.header(heading(level: level, top-look(head.first())), ..head.slice(1).map(top-look)),
    ..for (n, row) in rows.enumerate(start: 1) {
      let is-total = has-total and n == rows.len()
      let (look, (label, note)) = (if is-total { strong } else { look }, row.first())
      if note == "" or wide-as(look, label) + 4pt + wide-as(small, note) <= first {
        row.map(cell.with(look))
      } else {
        ((label, ""), ..row.slice(1)).map(cell.with(look))
        (table.cell(colspan: head.len(), inset: (top: -1pt), small(note)),)
      }
      if not is-total { (table.hline(stroke: 0.4pt + rule),) }
    },
  )
}
#let amounts(look, pairs) = if pairs.len() > 0 {
  grid(columns: (1fr, auto), column-gutter: 6pt, inset: (y: 1pt), ..pairs.flatten().map(look))
}

// Four lines of 9 points, or five of 8. More are run together, and narrowed if they must be.
#let address(lines) = context {
  let lines = lines.filter(line => line.trim() != "").map(line => line.split().join(" "))
  let width = 234pt
  let drawn(lines, size, width) = block(width: width, for line in lines {
    par(text(size: size, top-edge: size * 0.85, bottom-edge: size * -0.15 - 1pt, line))
  })
  let fits(body) = measure(body).height < 45.5pt
  if lines.len() <= 4 and lines.all(line => measure(text(size: 9pt, line)).width <= width) {
    drawn(lines, 9pt, width)
  } else if fits(drawn(lines, 8pt, width)) {
    drawn(lines, 8pt, width)
  } else {
    let (joined, squeeze) = ((lines.slice(0, -1).join(", "), lines.last()), 1)
    while squeeze > 0.1 and not fits(drawn(joined, 8pt, width / squeeze)) { squeeze *= 0.9 }
    scale(x: squeeze * 100%, origin: top + left, drawn(joined, 8pt, width / squeeze))
  }
}

#let letterhead(s) = {
  let words = {
    heading(level: 1, style(14pt, 16pt, fill: navy)(s.utility))
    for line in s.return_lines { say(notice, line) }
  }
  let logo = logos.at(str(s.utility_id))
  if logo.len() == 0 { words } else {
    let picture = image.with(logo, alt: s.labels.logo)
    let is-wide = measure(picture(height: 40pt)).width > 108pt
    grid(columns: 2, gutter: 8pt, if is-wide { picture(width: 108pt) } else { picture(height: 40pt) }, words)
  }
  v(6pt)
  par({
    style(11pt, 14pt, weight: "bold", fill: navy)(s.title)
    h(4pt)
    for flag in s.flags {
      [ ] + h(2pt) + box(fill: red, inset: (x: 5pt), style(10pt, 14pt, weight: "bold", fill: white)(flag))
    }
  })
  v(3pt)
}

#let facts(s) = grid(
  columns: (wide * 0.4 - 8pt, 1fr),
  gutter: 8pt,
  ..s.facts.chunks(calc.max(1, calc.ceil(s.facts.len() / 2))).map(half => for (name, value) in half {
    par(small(name) + linebreak() + plain(value))
  }),
)

#let due(s) = block(width: 100%, fill: pale, inset: 7pt, {
  let (label, amount, note) = s.due
  say(bold, label)
  context {
    let ems = measure(text(size: 10pt, weight: "bold", amount)).width / 10pt
    say(style(calc.min(21pt, (narrow - 15pt) / calc.max(ems, 1)), 24pt, weight: "bold", fill: navy), amount)
  }
  amounts(plain, s.due_parts)
  say(plain, note)
  if s.autopay != "" { v(2pt) + say(bold, s.autopay) }
})

#let chart(data) = block(above: gap, breakable: false, {
  ruled(data.title)
  let (across, down) = ((narrow - 24pt) / (640 - data.left), 60pt / 200)
  let axis = style(6.5pt, 7pt, fill: grey)
  let x-of(x) = 24pt + (x - data.left) * across
  figure(
    alt: data.title + ". " + data.bars.map(bar => bar.at(4)).join("; ", default: ""),
    pdf.artifact(box(width: narrow, height: 60pt, {
      for (y, label) in data.ticks {
        at(24pt, y * down, line(length: narrow - 24pt, stroke: 0.3pt + rule))
        at(-18pt, y * down - 3.3pt, box(width: 40pt, align(right, axis(label))))
      }
      for (x, label) in data.labels.rev().chunks(2).map(array.first).rev() {
        at(x-of(x) - 15pt, 54.7pt, box(width: 30pt, align(center, axis(label))))
      }
      for (n, (x, y, width, height, _)) in data.bars.enumerate(start: 1) {
        let colour = if n == data.bars.len() { navy } else { rgb(55%, 68%, 85%) }
        at(x-of(x), y * down, rect(width: width * across, height: height * down, fill: colour))
      }
    })),
  )
})

#let narrow-column(s, messages) = {
  due(s)
  block(above: gap, below: gap, width: 100%, inset: 6pt, stroke: 1.2pt + red, {
    heading(level: 2, style(10pt, 12pt, fill: red)(s.labels.safety_heading))
    say(notice, s.safety)
  })
  figures((s.labels.account_heading, s.labels.amount), s.balance, narrow)
  say(notice, s.budget)
  messages
  section(s.labels.pay_heading, s.ways_to_pay)
  section(s.labels.office_heading, s.office.map(((name, value)) => name + ": " + value) + (s.contact,))
  block(above: 3pt, breakable: false, {
    say(notice, s.sign_up)
    // Staff's copies find the code by its weight, so nothing else may be semibold.
    say(style(11pt, 13pt, weight: "semibold"), s.sign_up_code)
  })
  if s.chart.bars.len() > 0 { chart(s.chart) }
}

#let wide-column(s) = {
  let l = s.labels
  for note in s.notes { block(below: 3pt, width: 100%, fill: amber, inset: 4pt, say(bold, note)) }
  if s.meters.len() > 0 {
    let head = (l.meters_heading, l.from_read, l.to_read, s.meters_unit)
    let rows = s.meters.map((((meter, note), start, end, (used, working))) => {
      ((meter, (note, working).filter(each => each != "").join(" · ", default: "")), start, end, (used, ""))
    })
    figures(head, rows, wide, widths: (92pt, 92pt, 48pt), has-total: false)
  }
  block(above: 2pt, below: gap, say(plain, s.usage))
  let total = (l.new_charges, "", "", s.total).map(each => (each, ""))
  figures((s.rate, l.quantity, l.price, l.amount), s.lines + (total,), wide)
  say(notice, s.exemptions)
}

#let changes(s, width) = if s.changes.len() > 0 {
  ruled(s.labels.changes_heading)
  for pair in s.changes.chunks(2) {
    let each-width = (width + 8pt) / pair.len() - 8pt
    let both = grid(columns: (1fr,) * pair.len(), gutter: 8pt, ..pair.map(each => {
      figures((each.title, s.labels.amount), each.rows, each-width, size: 7.5pt, leading: 8.5pt, level: 3)
    }))
    block(breakable: pair.any(each => json.encode(each, pretty: false).len() > 2500), both)
  }
}

// From the tear line to the foot of the sheet.
#let stub(s) = {
  let l = s.labels
  at(-18pt, 0pt, line(length: 576pt, stroke: (paint: grey, thickness: 0.6pt, dash: (4pt, 3pt))))
  at(0pt, 7.8pt, heading(level: 2, style(9pt, 11pt, fill: navy)(l.stub_heading)))
  at(0pt, 24pt, shrunk(164pt, 120pt, {
    say(bold, s.name)
    for line in s.address_lines { say(plain, line) }
    v(gap)
    par(bold(l.account + " " + s.account) + linebreak() + plain(l.bill + " " + s.number))
  }))
  at(180pt, 24pt, shrunk(164pt, 120pt, {
    say(small, l.pay_to)
    say(style(10pt, 12pt, weight: "bold"), s.utility)
    for line in s.remit_lines { say(style(10pt, 12pt), line) }
  }))
  at(356pt, 24pt, shrunk(184pt, 92pt, {
    amounts(plain, s.due_parts)
    amounts(style(10pt, 12pt, weight: "bold"), (s.due.slice(0, 2),))
    say(plain, s.due.at(2))
  }))
  at(356pt, 120pt, box(width: 84pt, height: 24pt, align(horizon, bold(l.enclosed))))
  at(444pt, 120pt, rect(width: 96pt, height: 24pt, stroke: 0.8pt, inset: 5pt, style(11pt, 14pt)("$")))
  if s.scan_line != "" {
    // OCR-A's characters are 0.715 of its size apart, so this is ten to the inch.
    let length = s.scan_line.len() * 7.2pt
    let line = text(font: "OCRA", size: 7.2pt / 0.715, top-edge: "baseline", s.scan_line)
    at(calc.max(540pt - length, 270pt - length / 2), 772pt - tear, box(width: length + 20pt, line))
  }
}

#for (n, s) in statements.enumerate() {
  let (start, end) = (label("start-" + str(n)), label("end-" + str(n)))
  let page-number() = here().page() - locate(start).page() + 1
  set text(lang: s.language)
  set page(
    header: context {
      let pages = locate(end).page() - locate(start).page() + 1
      let place = s.labels.page_of.replace("{page}", str(page-number())).replace("{pages}", str(pages))
      align(right, small(s.labels.bill + " " + s.number + " · " + place))
    },
    background: context if page-number() == 1 {
      for y in (panel, 2 * panel) {
        for x in (18pt, 584pt) { at(x, y + 0.25pt, line(length: 10pt, stroke: 0.5pt + grey)) }
      }
    },
  )
  pagebreak(weak: true)
  [#metadata(none)#start]
  context {
    let room = exposed-top - 1pt - page-top
    let facts-fit = measure(letterhead(s) + facts(s), width: wide).height <= room
    at(0pt, 0pt, shrunk(wide, room, letterhead(s) + if facts-fit { facts(s) }))
    at(window-left + 9pt - margin, exposed-bottom - 72pt - page-top, address((s.name,) + s.address_lines))
    if s.payable {
      place(bottom, float: true, clearance: 5pt, block(width: 100%, height: page-bottom - tear, stub(s)))
    }
    // Messages go in the narrow column and changes in the wide, if page one has room there.
    let foot = if s.payable { tear - 5pt } else { page-bottom }
    let messages = section(s.labels.messages_heading, s.messages)
    let is-narrow = messages == none or measure(narrow-column(s, messages), width: narrow).height <= foot - page-top
    let charges = {
      block(height: exposed-bottom + 2pt - page-top)
      if not facts-fit { facts(s) }
      wide-column(s)
      if not is-narrow { messages }
    }
    let is-beside = measure(charges + changes(s, wide), width: wide).height <= foot - page-top
    {
      // The amount due is read first, so the columns run from the right.
      set text(dir: rtl)
      let columns = (narrow-column(s, if is-narrow { messages }), charges + if is-beside { changes(s, wide) })
      grid(columns: (narrow, wide), gutter: 14pt, align: left, ..columns.map(text.with(dir: ltr)))
    }
    if not is-beside { changes(s, 540pt) }
  }
  [#metadata(none)#end]
}
