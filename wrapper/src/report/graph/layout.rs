//! Places the boxes in columns, so that links run from left to right. A link that passes a column gets a gap in it, and
//! a link that closes a cycle runs back below all boxes.

use std::collections::HashMap;

use super::{Graph, PortNumber};

pub const ROW: f64 = 18.0;
pub const HEAD: f64 = 24.0;
const BETWEEN_COLUMNS: f64 = 96.0;
const BETWEEN_BOXES: f64 = 22.0;
const BETWEEN_LINES: f64 = 9.0;
/// Lines that run back turn beside their columns, at one of this many distances.
const TURNS: usize = 6;

pub type Point = (f64, f64);

#[derive(Clone, Copy, Default)]
pub struct Frame {
    pub left: f64,
    pub top: f64,
    pub width: f64,
    pub height: f64,
    /// How far below its top its first port is.
    pub first_port: f64,
}

impl Frame {
    pub fn port_level(&self, port: usize) -> f64 {
        self.top + self.first_port + ROW * port as f64
    }
}

pub enum Route {
    /// Pairs of points: the line is straight within a pair, and curves from one pair to the next.
    Forward(Vec<[Point; 2]>),
    /// The corners of a line that runs back.
    Back([Point; 6]),
}

pub struct Layout {
    pub frames: Vec<Frame>,
    /// One for each link.
    pub routes: Vec<Route>,
}

/// A box, or the gap for the links of one output.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Slot {
    Node(usize),
    Gap(PortNumber),
}

/// Each node is one column past the last of its senders, leaving out the links that a search in depth finds to close a
/// cycle. The search starts where nothing arrives, and then follows the order of the file.
fn columns(graph: &Graph) -> Vec<usize> {
    fn visit(node: usize, receivers: &[Vec<usize>], seen: &mut [bool], finished: &mut Vec<usize>) {
        if !std::mem::replace(&mut seen[node], true) {
            receivers[node].iter().for_each(|&receiver| visit(receiver, receivers, seen, finished));
            finished.push(node);
        }
    }
    let count = graph.nodes.len();
    let (mut receivers, mut is_fed) = (vec![Vec::new(); count], vec![false; count]);
    for &((from, _), (to, _)) in &graph.links {
        receivers[from].push(to);
        is_fed[to] = true;
    }
    let (mut seen, mut finished) = (vec![false; count], Vec::new());
    let starts = (0..count).filter(|&node| !is_fed[node]).chain(0..count);
    starts.for_each(|node| visit(node, &receivers, &mut seen, &mut finished));
    let (mut columns, mut is_placed) = (vec![0; count], vec![false; count]);
    for &node in finished.iter().rev() {
        is_placed[node] = true;
        for &receiver in receivers[node].iter().filter(|&&receiver| !is_placed[receiver]) {
            columns[receiver] = columns[receiver].max(columns[node] + 1);
        }
    }
    columns
}

/// `frames` have their sizes, and get their places.
pub fn lay_out(graph: &Graph, mut frames: Vec<Frame>) -> Layout {
    let columns = columns(graph);
    let (mut gaps, mut edges) = (HashMap::<(PortNumber, usize), f64>::new(), Vec::<[f64; 2]>::new());
    for column in 0..columns.iter().max().map_or(0, |last| last + 1) {
        let nodes = || (0..frames.len()).filter(|&node| columns[node] == column);
        // Each slot would like to be level with what leads to it.
        let mut wishes: std::collections::BTreeMap<_, _> =
            nodes().map(|node| (Slot::Node(node), Vec::new())).collect();
        for &(from, (to, input)) in &graph.links {
            if columns[from.0] < column && column <= columns[to] {
                let level =
                    gaps.get(&(from, column - 1)).copied().unwrap_or(frames[from.0].port_level(from.1));
                let (slot, depth) = match column == columns[to] {
                    true => (Slot::Node(to), frames[to].port_level(input) - frames[to].top),
                    false => (Slot::Gap(from), 0.0),
                };
                wishes.entry(slot).or_default().push(level - depth);
            }
        }
        let left = edges.last().map_or(0.0, |[_, right]| right + BETWEEN_COLUMNS);
        let width = nodes().map(|node| frames[node].width).fold(0.0, f64::max);
        edges.push([left, left + width]);
        let mean = |tops: &[f64]| tops.iter().sum::<f64>() / tops.len().max(1) as f64;
        let height = |slot| if let Slot::Node(node) = slot { frames[node].height } else { 0.0 };
        for (slot, top) in
            stack(wishes.iter().map(|(&slot, tops)| (slot, mean(tops), height(slot))).collect())
        {
            match slot {
                Slot::Node(node) => {
                    (frames[node].left, frames[node].top) = (left + (width - frames[node].width) / 2.0, top)
                }
                Slot::Gap(from) => _ = gaps.insert((from, column), top),
            }
        }
    }
    let bottoms = frames.iter().map(|frame| frame.top + frame.height).chain(gaps.values().copied());
    let (floor, mut lanes) = (bottoms.fold(f64::MIN, f64::max) + BETWEEN_BOXES, indexmap::IndexSet::new());
    let route = |&(from, (to, input)): &(PortNumber, PortNumber)| {
        let (sender, receiver) = (frames[from.0], frames[to]);
        let (start, end) = (
            (sender.left + sender.width, sender.port_level(from.1)),
            (receiver.left, receiver.port_level(input)),
        );
        let (right, left) = (edges[columns[from.0]][1], edges[columns[to]][0]);
        if columns[from.0] < columns[to] {
            let passed = (columns[from.0] + 1..columns[to])
                .map(|column| edges[column].map(|x| (x, gaps[&(from, column)])));
            return Route::Forward(
                [[start, (right, start.1)]].into_iter().chain(passed).chain([[(left, end.1), end]]).collect(),
            );
        }
        let lane = lanes.insert_full(from).0;
        let (level, aside) = (floor + BETWEEN_LINES * lane as f64, 14.0 + 6.0 * (lane % TURNS) as f64);
        Route::Back([
            start,
            (right + aside, start.1),
            (right + aside, level),
            (left - aside, level),
            (left - aside, end.1),
            end,
        ])
    };
    Layout { routes: graph.links.iter().map(route).collect(), frames }
}

/// Takes each slot with the top that it would like and its height. Gives tops that are near those and do not overlap.
fn stack(mut slots: Vec<(Slot, f64, f64)>) -> Vec<(Slot, f64)> {
    // The boxes of the first column have no wishes, and keep the order of the file.
    let middle = |&(_, top, height): &(Slot, f64, f64)| top + height / 2.0;
    if slots.iter().any(|&(_, top, _)| top != 0.0) {
        slots.sort_by(|a, b| middle(a).total_cmp(&middle(b)));
    }
    let (mut tops, mut bottom, mut last_was_gap, mut pushed) = (Vec::new(), f64::MIN, false, 0.0);
    for &(slot, wish, height) in &slots {
        let is_gap = matches!(slot, Slot::Gap(_));
        let top = wish.max(bottom + if is_gap && last_was_gap { BETWEEN_LINES } else { BETWEEN_BOXES });
        tops.push((slot, top));
        (bottom, last_was_gap, pushed) = (top + height, is_gap, pushed + top - wish);
    }
    tops.into_iter().map(|(slot, top)| (slot, (top - pushed / slots.len() as f64).round())).collect()
}
