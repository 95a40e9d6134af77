//! Lets a late joiner in at the federation's time.
//!
//! OpenRTI starts a joiner at the furthest time that anyone has *requested*, and an idle federate has requested the end
//! of the run. So the joiner knocks, and a federate that holds time sends a notice with the next stamp, which pulls
//! every request back to it. That federate then waits until the joiner has asked to regulate.

use std::time::Instant;

use super::Hla;
use super::notices::Notice;
use crate::Error;
use crate::outside::RESIGN_PATIENCE;
use crate::outside::link::TOO_LATE;

impl Hla {
    pub(super) fn request_late_join(&mut self, deadline: Instant) -> Result<(), Error> {
        // The last knock follows the answer, so it reaches those too that were still joining.
        let is_under_way = |link: &mut Self| {
            link.announce(Notice::Knocking).map(|()| !link.peers.is_empty() || !link.finished.is_empty())
        };
        if !self.wait(Some(deadline), is_under_way)? {
            return Err(self.shared.execution.absent(&self.missing_peers()));
        }
        if !self.wait(Some(deadline), |link| Ok(link.is_invited || !link.finished.is_empty()))? {
            return Err(Error(
                "the federation is under way, but none of our federates has had a grant at which to let it in; raise --join-timeout".into(),
            ));
        }
        if self.finished.is_empty() { Ok(()) } else { Err(Error(TOO_LATE.into())) }
    }

    /// Lets in the late joiners that wait. It holds time still, so call it only between a grant and the next request.
    pub(super) fn admit_late_joiners(&mut self) -> Result<(), Error> {
        if self.is_running && !self.knocking.is_empty() {
            let invited = self.knocking.clone();
            let packing = self.shared.packing;
            let next = packing.moment(packing.after(self.clock.closed));
            self.announce_at(Notice::Door(invited.clone()), "", next)?;
            self.wait(Some(Instant::now() + RESIGN_PATIENCE), |link| {
                Ok(link.knocking.is_disjoint(&invited))
            })?;
            // A joiner that has not answered by now is taken to have died, and is forgotten.
            self.knocking.retain(|name| !invited.contains(name));
        }
        Ok(())
    }

    /// Whether this is a late joiner on which nobody's results can depend yet.
    pub(super) fn can_withdraw(&self) -> bool {
        let (execution, packing) = (&self.shared.execution, self.shared.packing);
        let is_past_the_end = |now| packing.is_at_the_end(now, execution.until);
        self.group.is_late && self.entered_at.is_none_or(is_past_the_end)
    }
}
