//! What a user at a terminal sees.

use std::fs::File;
use std::io::{Read, Write};
use std::process::Child;

use nix::pty::{Winsize, openpty};
use nix::sys::signal::Signal;

use crate::support::*;

struct Terminal {
    line: File,
    shown: Vec<u8>,
}

impl Terminal {
    fn running(scratch: &Scratch, arguments: &str) -> (Self, Child) {
        let pair = openpty(&Winsize { ws_row: 24, ws_col: 100, ws_xpixel: 0, ws_ypixel: 0 }, None).unwrap();
        let [input, output, error] = [(); 3].map(|()| pair.slave.try_clone().unwrap());
        let child =
            scratch.command(arguments).env("TERM", "xterm").stdin(input).stdout(output).stderr(error).spawn();
        (Self { line: pair.master.into(), shown: Vec::new() }, child.unwrap())
    }

    #[track_caller]
    fn await_text(&mut self, text: &str) {
        while !String::from_utf8_lossy(&self.shown).contains(text) {
            let mut buffer = [0; 4096];
            let count = self.line.read(&mut buffer).unwrap_or(0);
            assert!(count > 0, "no `{text}` in:\n{}", String::from_utf8_lossy(&self.shown));
            self.shown.extend(&buffer[..count]);
        }
    }
}

#[test]
fn a_bar_shows_time_rate_and_what_is_left() {
    let scratch = Scratch::new();
    let body = "say('TimeAdvanceRequest', time=1)\nfor order in orders():\n  time.sleep(0.05); say('TimeAdvanceRequest', time=order['time'] + 1)";
    scratch.write("federation.toml", scratch.basic_engine("slow", body));
    let (mut terminal, run) = Terminal::running(&scratch, "run federation.toml --until 400");
    ["[=>", " of 400, ", " s left, ", "events a second"]
        .into_iter()
        .for_each(|text| terminal.await_text(text));
    signal(run.id() as i32, Signal::SIGINT);
    terminal.await_text("\x1b[2Kerror: interrupted");
    assert_eq!(Ran::of(run).status, Some(1));
}

#[test]
fn typed_coins_buy_an_item_and_ctrl_d_ends_the_run() {
    let scratch = Scratch::copy_of(&repository("examples/vending"));
    let (mut terminal, run) = Terminal::running(&scratch, "run keyboard.toml --realtime 20 --live");
    for (typed, shown) in [("coin 2\r", " out 2"), ("item 102\r", "item_out 2"), ("\x04", "lateness")] {
        terminal.line.write_all(typed.as_bytes()).unwrap();
        terminal.await_text(shown);
    }
    Ran::of(run).succeeds();
}
