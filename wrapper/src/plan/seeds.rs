//! From the federation's seed to a random stream for each federate.
//!
//! These numbers decide users' results, so the way in which they are made is fixed for good.

use devsbridge_engine::cdpp::ModelFile;

use super::{FederatePlan, Reader};

const SEED_VARIABLE: &str = "DEVSBRIDGE_SEED";

/// FNV-1a, whose values do not change from release to release as those of the standard library's hasher may.
#[derive(Clone, Copy)]
pub struct Digest(pub u64);

impl Digest {
    pub fn of(bytes: impl AsRef<[u8]>) -> Self {
        Self(0xcbf2_9ce4_8422_2325).and(bytes)
    }

    pub fn and(self, bytes: impl AsRef<[u8]>) -> Self {
        let step = |hash: u64, byte: &u8| (hash ^ u64::from(*byte)).wrapping_mul(0x100_0000_01b3);
        Self(bytes.as_ref().iter().fold(self.0, step))
    }
}

/// It has 31 bits, so that every language's `int` and every generator takes it. Each step can be undone, so two seeds
/// below 2^31 never give one federate the same number.
fn stream(seed: u64, name: &str) -> u64 {
    const BITS: u32 = 31;
    const MASK: u64 = (1 << BITS) - 1;
    let key = Digest::of(name).and((seed >> BITS).to_le_bytes()).0;
    let round = |state: u64, key: u64| {
        let state = ((state ^ key) & MASK).wrapping_mul(0x7feb_352d) & MASK;
        state ^ (state >> 15)
    };
    [key, key >> BITS, key >> 16].into_iter().fold(seed, round)
}

impl Reader<'_> {
    pub(super) fn seed(&self) -> Option<u64> {
        self.file.seed.as_ref().map(|seed| *seed.get_ref())
    }

    /// A federate's own `env` wins, except in the parts of a split Python model. Those must all build the same model,
    /// so `split` gives them one seed, and they keep sharing one.
    pub(super) fn give_seed(&self, federate: &mut FederatePlan) {
        let environment = &mut federate.launch.environment;
        let name = if environment.contains_key(SEED_VARIABLE) {
            federate.kind.shared_stream()
        } else {
            Some(&*federate.name)
        };
        let Some((seed, name)) = self.seed().zip(name) else { return };
        environment.insert(SEED_VARIABLE.into(), stream(seed, name).to_string());
    }

    /// An atomic's stream comes from this seed and the atomic's name, so the parts of a split model draw as the whole
    /// does. A federate that repeats the name of an earlier one's component is no such part, and would repeat its draws.
    pub(super) fn bundled_seed(&self, federate: &str, model: &ModelFile) -> u64 {
        let Some(seed) = self.seed() else { return 0 };
        let mut taken = self.bundled_components.borrow_mut();
        let repeats = model.component_names().any(|name| taken.contains(name));
        taken.extend(model.component_names().map(String::from));
        if repeats { stream(seed, federate) } else { seed }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_digest_is_fnv_1a() {
        assert_eq!(Digest::of("foo").and("bar").0, 0x8594_4171_f739_67e8);
    }

    #[test]
    fn no_two_seeds_give_a_federate_one_stream() {
        let streams: std::collections::HashSet<_> = (0..300_000).map(|seed| stream(seed, "shop")).collect();
        assert_eq!(streams.len(), 300_000);
        assert!(streams.iter().all(|&stream| i32::try_from(stream).is_ok()));
    }
}
