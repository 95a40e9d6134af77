//! Turns a hierarchy into a list of atomics and direct routes between them.
//!
//! Each route carries its place in the receiver's bag, which follows CD++. A coupled model hands a child's port
//! first what its other children send, from shallower atomics first, and then what came in through its own
//! ports, by port name. At the top level the senders are ranked by [`Coupled::rank`] instead, which a split can
//! reproduce from the links alone.

use devsbridge_text::Fault;

use crate::cdpp::{Component, Coupled, Endpoint, Kind, Link, ModelFile, Names, find_port};
use crate::{Atomic, Library, Parameters, Port};

const MAX_ROUTES: usize = 20_000_000;
/// The receiver of routes to the model's own output ports.
pub(crate) const OUTSIDE: u32 = u32::MAX;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Route {
    pub receiver: u32,
    pub port: Port,
    pub order: u32,
}

/// An atomic with its ports' names, as a library builds it.
pub(crate) struct Built {
    pub model: Box<dyn Atomic>,
    pub inputs: Vec<String>,
    pub outputs: Vec<String>,
}

/// What stays the same for the whole run. An outlet is an input port of the model or an output port of an
/// atomic, numbered in that order.
#[derive(Debug, Default)]
pub(crate) struct Network {
    pub inputs: Names,
    pub outputs: Names,
    pub paths: Vec<String>,
    /// The names of the atomics' outlets. The model's own inputs are named in `inputs`.
    pub outlet_names: Vec<String>,
    /// The number of each atomic's first outlet. One more entry ends the last atomic's.
    pub first_outlet: Vec<u32>,
    pub routes: Vec<Route>,
    /// Where each outlet's routes start in `routes`. One more entry ends the last outlet's.
    pub first_route: Vec<u32>,
}

impl Network {
    #[inline]
    pub fn routes_of(&self, outlet: usize) -> &[Route] {
        &self.routes[self.first_route[outlet] as usize..self.first_route[outlet + 1] as usize]
    }

    #[inline]
    pub fn outlets_of(&self, atomic: usize) -> std::ops::Range<usize> {
        self.first_outlet[atomic] as usize..self.first_outlet[atomic + 1] as usize
    }
}

#[derive(Clone, Copy, Debug)]
struct Sender {
    outlet: u32,
    /// The atomic's depth and number.
    rank: (u32, u32),
    /// Whether it shares a place in the bag with the sender before it, so that order of output decides.
    tied: bool,
    /// Orders the copies of one output that leave a coupled model by several links.
    copy: usize,
}

/// A component after its atomics are built.
struct Node {
    inputs: Names,
    outputs: Names,
    /// For each output port, the outlets whose messages leave through it.
    senders: Vec<Vec<Sender>>,
    inside: Inside,
}

enum Inside {
    Atomic(u32),
    Coupled { children: Vec<Node>, couplings: Vec<Coupling> },
}

/// A link whose ports are looked up: each end is a child, or `None` for the coupled model, and a port number.
struct Coupling {
    from: (Option<usize>, usize),
    to: (Option<usize>, usize),
    /// The sender's rank where the link is at the top level, else zero.
    rank: (u32, usize),
}

struct Flattener<'a> {
    file: &'a ModelFile,
    library: &'a Library,
    seed: u64,
    network: Network,
    atomics: Vec<Box<dyn Atomic>>,
    outlets: u32,
    routes: Vec<(u32, Route)>,
    senders_made: usize,
}

pub(crate) fn flatten(
    file: &ModelFile,
    library: &Library,
    seed: u64,
) -> Result<(Network, Vec<Box<dyn Atomic>>), Fault> {
    let top = &file.top;
    let network = Network { inputs: top.inputs.clone(), outputs: top.outputs.clone(), ..Network::default() };
    let outlets = top.inputs.len() as u32;
    let mut flattener =
        Flattener { file, library, seed, network, atomics: vec![], outlets, routes: vec![], senders_made: 0 };
    let node = flattener.build_coupled(top, "", 0)?;
    side_by_side(&mut flattener.atomics);
    flattener.route_outputs(&node);
    let from_outside = (0..outlets).map(|outlet| vec![Sender { outlet, rank: (0, 0), tied: false, copy: 0 }]);
    flattener.route_inputs(&node, from_outside.collect())?;

    let Flattener { mut network, atomics, outlets, mut routes, .. } = flattener;
    network.first_outlet.push(outlets);
    routes.sort_by_key(|&(outlet, _)| outlet);
    network.first_route =
        (0..=outlets).map(|outlet| routes.partition_point(|route| route.0 < outlet) as u32).collect();
    network.routes = routes.into_iter().map(|(_, route)| route).collect();
    Ok((network, atomics))
}

/// Atomics are built among names and links, so a step that visits many would miss the cache at each. Copies that are
/// made in one go lie together.
fn side_by_side(atomics: &mut [Box<dyn Atomic>]) {
    let copies: Vec<_> = atomics.iter().map(|atomic| atomic.save()).collect();
    for (atomic, copy) in atomics.iter_mut().zip(copies) {
        if let Some(copy) = copy {
            *atomic = copy;
        }
    }
}

impl Flattener<'_> {
    fn build(&mut self, component: &Component, parent: &str, depth: u32) -> Result<Node, Fault> {
        let path = component.path_in(parent);
        let type_name = match &component.kind {
            Kind::Coupled(coupled) if !coupled.cellular => return self.build_coupled(coupled, &path, depth),
            Kind::Coupled(_) => return Err(self.file.refuse_cellular(component)),
            Kind::Atomic(type_name) => type_name,
        };
        let parameters = Parameters { file: self.file, component, path: &path, seed: self.seed };
        let Built { model, inputs, outputs } = self.library.build(type_name, &parameters)?;
        let (number, first) = (self.atomics.len() as u32, self.outlets);
        self.outlets += outputs.len() as u32;
        self.atomics.push(model);
        self.network.paths.push(path);
        self.network.outlet_names.extend(outputs.iter().cloned());
        self.network.first_outlet.push(first);
        let senders = (first..self.outlets)
            .map(|outlet| vec![Sender { outlet, rank: (depth, number), tied: false, copy: 0 }]);
        let (inputs, outputs) = (Names::from_iter(inputs), Names::from_iter(outputs));
        Ok(Node { inputs, outputs, senders: senders.collect(), inside: Inside::Atomic(number) })
    }

    fn build_coupled(&mut self, coupled: &Coupled, path: &str, depth: u32) -> Result<Node, Fault> {
        let children: Vec<Node> = coupled
            .components
            .iter()
            .map(|child| self.build(child, path, depth + 1))
            .collect::<Result<_, _>>()?;
        let mut couplings = Vec::new();
        for link in &coupled.links {
            let from = self.port(coupled, &children, link, &link.from, true)?;
            let to = self.port(coupled, &children, link, &link.to, false)?;
            let rank = if depth == 0 { coupled.rank(&link.from) } else { (0, 0) };
            couplings.extend(from.zip(to).map(|(from, to)| Coupling { from, to, rank }));
        }
        let mut leaving = Vec::new();
        // CD++ serves a later link of one sender first.
        for coupling in couplings.iter().rev() {
            match (coupling.from, coupling.to) {
                ((Some(child), port), (None, own)) => {
                    self.count(children[child].senders[port].len())?;
                    leaving.extend(children[child].senders[port].iter().map(|&sender| (sender, own)));
                }
                ((None, _), (None, _)) if depth > 0 => self.file.refuse_direct_links(coupled, path)?,
                _ => {}
            }
        }
        leaving.sort_by_key(|(sender, _)| sender.copy);
        let mut senders = vec![Vec::new(); coupled.outputs.len()];
        leaving
            .into_iter()
            .enumerate()
            .for_each(|(copy, (sender, own))| senders[own].push(Sender { copy, ..sender }));
        let (inputs, outputs) = (coupled.inputs.clone(), coupled.outputs.clone());
        Ok(Node { inputs, outputs, senders, inside: Inside::Coupled { children, couplings } })
    }

    /// `None` for a port that faces the wrong way: CD++ loads such a link, and nothing passes along it.
    fn port(
        &self,
        coupled: &Coupled,
        children: &[Node],
        link: &Link,
        end: &Endpoint,
        sends: bool,
    ) -> Result<Option<(Option<usize>, usize)>, Fault> {
        let (right, wrong) = match (end.component.map(|child| &children[child]), sends) {
            (None, true) => (&coupled.inputs, &coupled.outputs),
            (None, false) => (&coupled.outputs, &coupled.inputs),
            (Some(child), true) => (&child.outputs, &child.inputs),
            (Some(child), false) => (&child.inputs, &child.outputs),
        };
        let owner = end.component.map_or("the model", |child| &coupled.components[child].name);
        let port = find_port(&self.file.mends, &self.file.place(link.line), owner, &end.port, right, wrong)?;
        Ok(port.map(|port| (end.component, port)))
    }

    fn route_outputs(&mut self, top: &Node) {
        let Inside::Coupled { children, couplings } = &top.inside else { return };
        let mut ranked = Vec::new();
        for Coupling { from, to, rank } in couplings.iter().rev().filter(|coupling| coupling.to.0.is_none()) {
            match from.0 {
                Some(child) => ranked.extend(
                    children[child].senders[from.1].iter().map(|s| ((*rank, s.rank), s.copy, s.outlet, to.1)),
                ),
                None => ranked.push((Default::default(), 0, from.1 as u32, to.1)),
            }
        }
        ranked.sort_by_key(|&(rank, copy, ..)| (rank, copy));
        for (order, tied) in ranked.chunk_by(|a, b| a.0 == b.0).enumerate() {
            let route = |port| Route { receiver: OUTSIDE, port: Port(port as u32), order: order as u32 };
            self.routes.extend(tied.iter().map(|&(.., outlet, port)| (outlet, route(port))));
        }
    }

    /// `arriving` holds the senders of each input port of `node`, in bag order.
    fn route_inputs(&mut self, node: &Node, arriving: Vec<Vec<Sender>>) -> Result<(), Fault> {
        match &node.inside {
            &Inside::Atomic(receiver) => {
                let mut ports: Vec<usize> = (0..node.inputs.len()).collect();
                ports.sort_by_key(|&port| &node.inputs[port]);
                let mut order = 0;
                for (port, sender) in
                    ports.into_iter().flat_map(|port| arriving[port].iter().map(move |s| (port, s)))
                {
                    order += u32::from(!sender.tied);
                    self.routes.push((sender.outlet, Route { receiver, port: Port(port as u32), order }));
                }
            }
            Inside::Coupled { children, couplings } => {
                let mut feeding: Vec<Vec<Vec<&Coupling>>> =
                    children.iter().map(|c| vec![vec![]; c.inputs.len()]).collect();
                for coupling in couplings {
                    if let (Some(child), port) = coupling.to {
                        feeding[child][port].push(coupling);
                    }
                }
                for (child, ports) in children.iter().zip(feeding) {
                    let senders =
                        ports.iter().map(|couplings| self.in_bag_order(node, children, couplings, &arriving));
                    let senders = senders.collect::<Result<_, _>>()?;
                    self.route_inputs(child, senders)?;
                }
            }
        }
        Ok(())
    }

    fn in_bag_order(
        &mut self,
        parent: &Node,
        children: &[Node],
        couplings: &[&Coupling],
        arriving: &[Vec<Sender>],
    ) -> Result<Vec<Sender>, Fault> {
        let (mut siblings, mut own_ports) = (Vec::new(), Vec::new());
        for coupling in couplings {
            match coupling.from {
                (Some(child), port) => {
                    self.count(children[child].senders[port].len())?;
                    siblings
                        .extend(children[child].senders[port].iter().map(|&sender| (coupling.rank, sender)));
                }
                (None, port) => own_ports.push(port),
            }
        }
        siblings.sort_by_key(|&(rank, sender)| (rank, sender.rank));
        own_ports.sort_by_key(|&port| &parent.inputs[port]);
        let mut senders = Vec::new();
        for tied in siblings.chunk_by(|a, b| (a.0, a.1.rank) == (b.0, b.1.rank)) {
            senders.extend(
                tied.iter().enumerate().map(|(index, &(_, sender))| Sender { tied: index > 0, ..sender }),
            );
        }
        for repeats in own_ports.chunk_by(|a, b| a == b) {
            self.count(repeats.len() * arriving[repeats[0]].len())?;
            for &sender in &arriving[repeats[0]] {
                senders.extend(
                    (0..repeats.len()).map(|copy| Sender { tied: sender.tied || copy > 0, ..sender }),
                );
            }
        }
        Ok(senders)
    }

    /// Repeated links multiply at each level, so a short file could otherwise fill the memory.
    fn count(&mut self, senders: usize) -> Result<(), Fault> {
        self.senders_made += senders;
        if self.senders_made <= MAX_ROUTES {
            return Ok(());
        }
        let cause = format!("the links make more than the limit of {MAX_ROUTES} routes");
        Err(self.file.place(0).fault(cause).remedy("look for links that are repeated at several levels"))
    }
}
