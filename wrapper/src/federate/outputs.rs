//! The way of an output: checked, quantized, recorded, and sent as messages.

use std::sync::Arc;

use devsbridge_fom::to_json;
use devsbridge_rti::{Delivery, Stamp, Time};
use devsbridge_text::{excerpt, suggestion};
use serde_json::value::RawValue;

use super::session::Output;
use super::{Federate, Shared, Trouble};
use crate::plan::{Ties, packet_port};
use crate::recorder::{Record, RecordedPort, Recorder};

fn unsendable(port: &str, cause: String) -> Trouble {
    format!("its output on port `{port}` cannot be sent: {cause}").into()
}

impl Federate {
    pub(super) fn output(
        &mut self,
        Output { at, exact, port, mut value }: Output,
        shared: &mut Shared,
    ) -> Result<(), Trouble> {
        let port = self.port(port, &mut shared.recorder)?;
        if at.step > shared.max_steps {
            return Err(Trouble::EndlessLoop(at));
        }
        let promised = self.promise.earliest_output(Stamp::NEVER);
        if at < promised {
            let (port, promised) = (&port.name, (promised.time.seconds() * 1e6).round() / 1e6);
            return Err(format!("its output on port `{port}` breaks its promise of lookahead: none was to come before time {promised}; lower its `lookahead`").into());
        }
        if self.packing.as_ref().is_some_and(|(open, open_at, _)| *open_at != at || !Arc::ptr_eq(open, &port))
        {
            self.send_packets(shared)?;
        }
        shared.federation.reached(self.id, at);
        let mut is_packed = false;
        if let Some(quantizer) = self.quantizers.get_mut(&port.name) {
            let Some(crossing) = quantizer.offer(value).map_err(|cause| unsendable(&port.name, cause))?
            else {
                return Ok(());
            };
            (value, is_packed) = (crossing, quantizer.packer.is_some());
        }
        self.send(&port.name, &value, (!is_packed).then_some((at, exact)), shared)?;
        self.packing = is_packed.then(|| (port.clone(), at, exact));
        shared.recorder.record(Record { at, exact, port, value });
        Ok(())
    }

    /// Packets go before anything else is sent, so bags keep the order of the outputs.
    pub(super) fn send_packets(&mut self, shared: &mut Shared) -> Result<(), Trouble> {
        let Some((port, at, exact)) = self.packing.take() else { return Ok(()) };
        let packets =
            self.quantizers.get_mut(&port.name).map(|quantizer| quantizer.packets()).unwrap_or_default();
        let name = packet_port(&self.plan.name, &port.name);
        packets
            .into_iter()
            .try_for_each(|packet| self.send(&name, &to_json(&packet.into()), Some((at, exact)), shared))
    }

    /// With no stamp, the value is only checked against the table.
    fn send(
        &mut self,
        port: &str,
        value: &RawValue,
        stamp: Option<(Stamp, Time)>,
        shared: &mut Shared,
    ) -> Result<(), Trouble> {
        self.plan.table.send(port, value, &mut self.messages).map_err(|cause| unsendable(port, cause))?;
        for (message, (at, exact)) in self.messages.drain(..).filter_map(|message| Some(message).zip(stamp)) {
            let delivery = Delivery { sender: self.id, exact, message: Arc::new(message) };
            if !self.plan.loopback.is_empty()
                && self.ties == Ties::Parallel
                && self.plan.loopback.contains(&delivery.message.class)
            {
                self.looped_back.push(delivery.clone());
            }
            shared.federation.send(at, delivery).map_err(|error| unsendable(port, error.0))?;
        }
        Ok(())
    }

    fn port(&mut self, name: String, recorder: &mut Recorder) -> Result<Arc<RecordedPort>, Trouble> {
        if let Some(port) = self.ports.get(&name) {
            return Ok(port.clone());
        }
        if let Some(known) = self.plan.ports.outputs.as_ref().filter(|known| !known.contains(&name)) {
            return Err(format!(
                "it gave an output on `{}`, which is not among its ports; {}",
                excerpt(&name),
                suggestion(&name, known)
            )
            .into());
        }
        let port = recorder.add_port(
            self.id,
            &self.plan.name,
            &name,
            self.plan.exits.get(&name).cloned().unwrap_or_default(),
        );
        self.ports.insert(name, port.clone());
        Ok(port)
    }
}
