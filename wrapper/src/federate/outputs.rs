//! The way of an output: checked, quantized, sent as interactions, and recorded.

use devsbridge_convert::Sent;
use devsbridge_fom::to_json;
use devsbridge_rti::{Delivery, Federation, Stamp, Time};
use devsbridge_text::{excerpt, suggestion};

use super::owners::Claim;
use super::sequencer::{Record, Sequencer};
use super::session::{EngineError, Output, When};
use super::wrapper::{Context, Federate, FederateError, Outcome};
use crate::plan::{Ties, packet_port};

/// An output has its stamp, so it is known when the engine gave a wrong one.
#[cold]
fn refused(cause: String) -> FederateError {
    FederateError::Engine(EngineError { cause, when: When::Granted })
}

#[cold]
fn unsendable(port: &str, cause: String) -> FederateError {
    refused(format!("its output on port `{port}` cannot be sent: {cause}"))
}

#[cold]
fn broken_promise(port: &str, promised: Time) -> FederateError {
    // A lookahead is shaved a little before it is used, which the message should not show.
    const SHOWN_PER_SECOND: f64 = 1e6;
    let promised = (promised.seconds() * SHOWN_PER_SECOND).round() / SHOWN_PER_SECOND;
    refused(format!(
        "its output on port `{port}` breaks its promise of lookahead: none was to come before time {promised}; lower its `lookahead` or `quiet_until`"
    ))
}

impl Federate {
    pub fn output(
        &mut self,
        Output { at, exact, port, mut value, mut types, bound }: Output,
        context: &mut Context,
    ) -> Outcome {
        if port == self.ports.len() {
            self.add_port(port, &mut context.sequencer)?;
        }
        let (port, promised) = (self.ports[port], self.quiet);
        if at.step > context.max_steps {
            return Err(FederateError::EndlessLoop(at));
        }
        if at < promised {
            return Err(broken_promise(&context.sequencer.port(port).name, promised.time));
        }
        if self.open_packet.is_some_and(|(open, open_at, _)| (open, open_at) != (port, at)) {
            self.send_packets(context)?;
        }
        context.federation.reached(self.id, at, bound);
        let (name, mut is_packed) = (&*context.sequencer.port(port).name, false);
        if let Some(quantizer) = self.quantizers.get_mut(name) {
            let sent = Sent { value: &value, types: types.as_deref(), time: exact.seconds() };
            let object = self.plan.table.object_of(name, sent);
            let Some(crossing) = quantizer.offer(value, object).map_err(|cause| unsendable(name, cause))?
            else {
                return Ok(());
            };
            (value, is_packed) = (crossing, quantizer.packer.is_some());
            // Levels are plain numbers, whatever the values were.
            types.take_if(|_| quantizer.sends_levels());
        }
        self.plan
            .table
            .send(
                name,
                Sent { value: &value, types: types.as_deref(), time: exact.seconds() },
                &mut self.messages,
            )
            .map_err(|cause| unsendable(name, cause))?;
        let claims: Vec<_> = self.messages.iter().filter_map(Claim::of).collect();
        claims.iter().filter(|claim| claim.removes).for_each(|claim| self.forget(&claim.instance));
        if is_packed {
            // The table has only checked this value. It travels in the port's next packet.
            self.messages.clear();
            self.open_packet = Some((port, at, exact));
        }
        self.send_messages(name, at, exact, &mut *context.federation)?;
        context.sequencer.push(Record { at, exact, port, value, types, claims });
        Ok(())
    }

    /// An object that is created again under this name starts anew, so its first update is always sent.
    #[cold]
    fn forget(&mut self, instance: &str) {
        for (port, quantizer) in &mut self.quantizers {
            quantizer
                .forget(instance, self.plan.table.rows_of(port).any(|row| row.instance() == Some(instance)));
        }
    }

    /// Packets go before anything else is sent, so that bags keep the order of the outputs.
    #[inline]
    pub fn send_packets(&mut self, context: &mut Context) -> Outcome {
        let Some((port, at, exact)) = self.open_packet.take() else { return Ok(()) };
        let port = &*context.sequencer.port(port).name;
        let name = packet_port(&self.plan.name, port);
        for packet in self.quantizers.get_mut(port).map(|quantizer| quantizer.packets()).unwrap_or_default() {
            let packet = Sent { value: &to_json(&packet.into()), types: None, time: exact.seconds() };
            let sent = self.plan.table.send(&name, packet, &mut self.messages);
            sent.map_err(|cause| unsendable(&name, cause))?;
            self.send_messages(&name, at, exact, &mut *context.federation)?;
        }
        Ok(())
    }

    /// Gives the federation the interactions that the table has made of an output on `port`.
    fn send_messages(
        &mut self,
        port: &str,
        at: Stamp,
        exact: Time,
        federation: &mut dyn Federation,
    ) -> Outcome {
        // With classic ties the federation itself leads a link back, since that message has a place in its queue.
        let loops_back_here = self.ties == Ties::Parallel && !self.plan.loopback.is_empty();
        for message in self.messages.drain(..) {
            let delivery = Delivery::new(self.id, exact, message);
            if loops_back_here && self.plan.loopback.contains(&delivery.message.class) {
                self.looped_back.push(delivery.clone());
            }
            federation.send(at, delivery).map_err(|error| unsendable(port, error.0))?;
        }
        Ok(())
    }

    /// Checks a port at its first output, and gives it to the sequencer.
    #[cold]
    fn add_port(&mut self, port: usize, sequencer: &mut Sequencer) -> Outcome {
        let name = self.session.port_name(port);
        if let Some(known) = self.plan.ports.outputs.as_ref().filter(|known| !known.contains(name)) {
            let (shown, nearest) = (excerpt(name), suggestion(name, known));
            return Err(refused(format!(
                "it gave an output on `{shown}`, which is not among its ports; {nearest}"
            )));
        }
        self.ports.push(sequencer.add_port(self.id, &self.plan, name));
        Ok(())
    }
}
