//! The progress of a sweep.

use std::io::{self, IsTerminal};
use std::time::Instant;

use indicatif::{ProgressBar, ProgressStyle};

use super::progress::PLAIN_LINE_EVERY;
use super::terminal;

/// One bar for all the runs. Where there is no terminal, it is a plain line now and then.
pub struct SweepProgress {
    bar: ProgressBar,
    failed: usize,
    /// When the next plain line is due, if those are wanted.
    next_line: Option<Instant>,
}

impl SweepProgress {
    pub fn new(runs: usize) -> Self {
        let (is_wanted, is_terminal) = (log::log_enabled!(log::Level::Info), io::stderr().is_terminal());
        let bar = if is_wanted && runs > 0 { ProgressBar::no_length() } else { ProgressBar::hidden() };
        let style = ProgressStyle::with_template("[{bar:24}] {pos} of {len} runs{msg}, {eta} left");
        bar.set_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> "));
        bar.set_length(runs as u64);
        Self {
            bar,
            failed: 0,
            next_line: (is_wanted && !is_terminal).then(|| Instant::now() + PLAIN_LINE_EVERY),
        }
    }

    pub fn count(&mut self, has_failed: bool) {
        self.failed += usize::from(has_failed);
        let failed = if self.failed > 0 { format!(", {} failed", self.failed) } else { String::new() };
        self.bar.inc(1);
        if self.next_line.is_some_and(|due| Instant::now() >= due) {
            self.next_line = Some(Instant::now() + PLAIN_LINE_EVERY);
            terminal::note(format_args!(
                "{} of {} runs{failed}",
                self.bar.position(),
                self.bar.length().unwrap_or(0)
            ));
        }
        self.bar.set_message(failed);
    }

    pub fn warn(&self, warning: &str) {
        self.bar.suspend(|| log::warn!("{warning}"));
    }
}

impl Drop for SweepProgress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
