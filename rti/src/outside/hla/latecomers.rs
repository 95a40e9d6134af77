//! Lets a late joiner in at the federation's time.
//!
//! OpenRTI starts a joiner at the furthest time that anyone has *requested*, and an idle federate has requested the end
//! of the run. So the joiner knocks, and a federate that holds time sends a notice with the next stamp, which pulls
//! every request back to it. That federate then waits until the joiner has asked to regulate.

use std::time::Instant;

use super::membership::Notice;
use super::{Hla, LEAVING};
use crate::Error;
use crate::outside::driver::TOO_LATE;

impl Hla {
    pub(super) fn knock(&mut self, awaited: &[&str], deadline: Instant) -> Result<(), Error> {
        // The last knock follows the answer, so it reaches those too that were still joining.
        let is_under_way =
            |link: &mut Self| link.announce(Notice::Knocking).map(|()| link.facts.contains("running"));
        if !self.wait(Some(deadline), is_under_way)? {
            return Err(self.shared.execution.absent(awaited));
        }
        let has_ended = |link: &Self| link.facts.iter().any(|fact| fact.starts_with("farewell "));
        if !self.wait(Some(deadline), |link| Ok(link.facts.contains("door") || has_ended(link)))? {
            return Err(Error(
                "the federation is under way, but none of our federates has had a grant at which to let it in; raise --join-timeout".into(),
            ));
        }
        if has_ended(self) { Err(Error(TOO_LATE.into())) } else { Ok(()) }
    }

    /// Lets in the late joiners that wait. It holds time still, so call it only between a grant and the next request.
    pub(super) fn open_the_door(&mut self) -> Result<(), Error> {
        if let Some(now) = self.now.filter(|_| !self.knocking.is_empty()) {
            let invited = self.knocking.clone();
            self.announce_at(Notice::Door(invited.clone()), "", Some(self.shared.packing.after(now)))?;
            self.wait(Some(Instant::now() + LEAVING), |link| Ok(link.knocking.is_disjoint(&invited)))?;
            // A joiner that has not answered by now is taken to have died, and is forgotten.
            self.knocking.retain(|name| !invited.contains(name));
        }
        Ok(())
    }

    /// Whether this is a late joiner on which nobody's results can depend yet.
    pub(super) fn can_withdraw(&self) -> bool {
        let (execution, packing) = (&self.shared.execution, self.shared.packing);
        let is_past_the_end = |now| packing.is_at_the_end(now, execution.granule.snap(execution.until));
        execution.is_late(self.me) && self.entered_at.is_none_or(is_past_the_end)
    }
}
