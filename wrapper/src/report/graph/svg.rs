//! Draws the graph. Its font has a fixed width, so the boxes can be sized without a browser.

use std::collections::HashSet;
use std::fmt::Write;

use devsbridge_text::excerpt;

use super::layout::{Frame, HEAD, Layout, Point, ROW, Route, lay_out};
use super::{Graph, Name, Node, SIGNATURE};

const LETTER: f64 = 7.3;
const PADDING: f64 = 8.0;
const MARGIN: f64 = 8.0;
const GREY: &str = "#616e7c";
const UNLINKED: &str = "#9aa5b1";

/// The page gives the federates the same colours.
fn colour(graph: &Graph, node: usize) -> String {
    match graph.nodes.get_index(node) {
        Some((Name::Federate(_), _)) => format!("hsl({}, 60%, 38%)", (210.0 + 137.5 * node as f64) % 360.0),
        _ => GREY.into(),
    }
}

/// Letters from the Hangul Jamo on are mostly twice as wide.
fn width(text: &str) -> f64 {
    excerpt(text).chars().map(|c| if c < '\u{1100}' { LETTER } else { 2.0 * LETTER }).sum()
}

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

fn label(svg: &mut String, (x, y): Point, anchor: &str, fill: &str, text: &str) {
    let text = escaped(&excerpt(text));
    let _ = writeln!(
        svg,
        r#"<text x="{x:.0}" y="{:.0}" text-anchor="{anchor}" fill="{fill}">{text}</text>"#,
        y + 4.0
    );
}

fn output_labels(node: &Node) -> impl Iterator<Item = String> {
    node.outputs.iter().map(|(port, sent)| sent.map_or(port.clone(), |sent| format!("{port} ({sent})")))
}

fn frame((name, node): (&Name, &Node)) -> Frame {
    let title = width(name.text()) + 3.0 * PADDING;
    if !name.is_federate() {
        return Frame { width: title, height: HEAD, first_port: HEAD / 2.0, ..Frame::default() };
    }
    let inputs = node.inputs.iter().map(|port| width(port)).fold(0.0, f64::max);
    let outputs = output_labels(node).map(|port| width(&port)).fold(0.0, f64::max);
    let rows = node.inputs.len().max(node.outputs.len()) as f64;
    Frame {
        width: title.max(inputs + outputs + 4.0 * PADDING).ceil(),
        height: HEAD + ROW * rows + PADDING,
        first_port: HEAD + (ROW + PADDING) / 2.0,
        ..Frame::default()
    }
}

/// The path, and its last point.
fn path(route: &Route) -> (String, Point) {
    let point = |(x, y): Point| format!("{x:.0},{y:.0}");
    match route {
        Route::Back(corners) => (format!("M{}", corners.map(point).join(" L")), corners[5]),
        Route::Forward(pairs) => {
            let (mut text, mut at) = (format!("M{}", pairs[0].map(point).join(" L")), pairs[0][1]);
            for &[start, end] in &pairs[1..] {
                let middle = (at.0 + start.0) / 2.0;
                let curve = [(middle, at.1), (middle, start.1), start].map(point).join(" ");
                let _ = write!(text, " C{curve} L{}", point(end));
                at = end;
            }
            (text, at)
        }
    }
}

/// The left, the top, the width and the height of all that is drawn.
fn bounds(Layout { frames, routes }: &Layout) -> [f64; 4] {
    let corners = frames.iter().flat_map(|f| [(f.left, f.top), (f.left + f.width, f.top + f.height)]);
    let points = routes.iter().flat_map(|route| match route {
        Route::Forward(pairs) => pairs.as_flattened(),
        Route::Back(corners) => corners,
    });
    let grown = |[left, top, right, bottom]: [f64; 4], (x, y): Point| {
        [left.min(x), top.min(y), right.max(x), bottom.max(y)]
    };
    let [left, top, right, bottom] = corners.chain(points.copied()).fold([0.0; 4], grown);
    [left - MARGIN, top - MARGIN, right - left + 2.0 * MARGIN, bottom - top + 2.0 * MARGIN].map(f64::round)
}

pub fn draw(graph: &Graph) -> String {
    let layout = lay_out(graph, graph.nodes.iter().map(frame).collect());
    let [left, top, width, height] = bounds(&layout);
    let mut svg = format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="{left} {top} {width} {height}" width="{width}" height="{height}" font-family="DejaVu Sans Mono, Menlo, monospace" font-size="12" role="img">
<desc>{SIGNATURE}: federates, their ports and their links</desc>
<rect x="{left}" y="{top}" width="{width}" height="{height}" fill="#fff"/>
"##
    );
    for (number, (route, ((sender, _), _))) in layout.routes.iter().zip(&graph.links).enumerate() {
        let ((line, (x, y)), colour) = (path(route), colour(graph, *sender));
        // A link that converts or delays is dashed, and a browser shows its keys under the pointer.
        let dashed = |keys: &String| {
            format!(r#" stroke-dasharray="6 4"><title>{}</title></path>"#, escaped(keys.trim()))
        };
        let rest = graph.conversions.get(&number).map_or("/>".into(), dashed);
        let _ = writeln!(
            svg,
            r#"<path d="{line}" fill="none" stroke="{colour}" stroke-width="1.5" stroke-linejoin="round"{rest}"#
        );
        let _ = writeln!(svg, r#"<path d="M{x:.0},{y:.0} l-8,-4 v8z" fill="{colour}"/>"#);
    }
    let (read, fed): (HashSet<_>, HashSet<_>) = graph.links.iter().copied().unzip();
    for (number, ((name, node), frame)) in graph.nodes.iter().zip(&layout.frames).enumerate() {
        let (Frame { left, top, width, height, .. }, colour) = (*frame, colour(graph, number));
        let place = format!(r#"x="{left:.0}" y="{top:.0}" width="{width:.0}""#);
        let (middle, radius) =
            ((left + width / 2.0, top + HEAD / 2.0), if name.is_federate() { 4.0 } else { HEAD / 2.0 });
        let _ = writeln!(
            svg,
            r##"<rect {place} height="{height}" rx="{radius}" fill="#fff" stroke="{colour}"/>"##
        );
        if !name.is_federate() {
            label(&mut svg, middle, "middle", GREY, name.text());
            continue;
        }
        let _ = writeln!(svg, r#"<rect {place} height="{HEAD}" rx="{radius}" fill="{colour}"/>"#);
        label(&mut svg, middle, "middle", "#fff", name.text());
        let ink = |is_linked| if is_linked { "#1f2933" } else { UNLINKED };
        for (port, text) in node.inputs.iter().enumerate() {
            let fill = ink(fed.contains(&(number, port)));
            label(&mut svg, (left + PADDING, frame.port_level(port)), "start", fill, text);
        }
        for (port, text) in output_labels(node).enumerate() {
            let fill = ink(read.contains(&(number, port)));
            label(&mut svg, (left + width - PADDING, frame.port_level(port)), "end", fill, &text);
        }
    }
    svg + "</svg>\n"
}
