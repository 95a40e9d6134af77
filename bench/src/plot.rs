use crate::harness::Report;

const ROW: usize = 20;
const TARGET_X: f64 = 470.0;

/// One bar for each measure: by what factor it beats its target, on a logarithmic scale.
pub fn svg(report: &Report) -> String {
    let height = 50 + ROW * report.margins.len();
    let row = |(index, (measure, margin)): (usize, &(String, f64))| {
        let (y, length) = (36 + ROW * index, (margin.log2() * 60.0).clamp(-90.0, 260.0));
        let (x, colour) = if length < 0.0 { (TARGET_X + length, "#c0392b") } else { (TARGET_X, "#2874a6") };
        let label_x = TARGET_X + length.max(0.0) + 6.0;
        format!(
            "<text x='10' y='{0}'>{measure}</text><rect x='{x:.0}' y='{y}' width='{1:.0}' height='14' fill='{colour}'/><text x='{label_x:.0}' y='{0}'>{margin:.2}</text>\n",
            y + 11,
            length.abs().max(1.0)
        )
    };
    format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='790' height='{height}' font-family='sans-serif' font-size='12'>\n<rect width='100%' height='100%' fill='white'/>\n\
         <text x='10' y='20' font-weight='bold'>The factor by which each measure beats its target (logarithmic; below 1 is a miss)</text>\n\
         <path d='M{TARGET_X} 30V{height}' stroke='black'/>\n{}</svg>\n",
        report.margins.iter().enumerate().map(row).collect::<String>()
    )
}
