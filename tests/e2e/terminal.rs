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

impl Terminal {
    /// Waits for a prompt, and answers it.
    #[track_caller]
    fn answer(&mut self, prompt: &str, line: &str) {
        self.await_text(prompt);
        self.shown.clear();
        self.line.write_all(format!("{line}\r").as_bytes()).unwrap();
    }
}

#[test]
fn pdb_stops_in_the_model_at_the_chosen_time_and_after_an_exception() {
    if !has_package("xdevs") {
        return;
    }
    let federation = "until = 9\n[federates.m]\nengine = 'xdevs'\nmodel = 'm.py:Clock'";
    let scratch = Scratch::with(&[("m.py", crate::python_scripts::CLOCK), ("federation.toml", federation)]);
    scratch.federate("").succeeds();
    let (mut terminal, run) =
        Terminal::running(&scratch, "replay federation.toml m out --debugger pdb --stop-at 4.5");
    ["time 5", "lambdaf()"].into_iter().for_each(|text| terminal.await_text(text));
    terminal.answer("(Pdb)", "p 100 + self.ticks");
    terminal.answer("104", "continue");
    terminal.await_text("identical: `m` gives its 9 recorded outputs");
    Ran::of(run).succeeds();

    scratch.edit("m.py", "self.ticks += 1", "self.ticks += 1 + 0 // (self.ticks - 6)");
    let (mut terminal, run) = Terminal::running(&scratch, "replay federation.toml m out --debugger pdb");
    terminal.await_text("m.py(2)");
    terminal.answer("(Pdb)", "continue");
    terminal.await_text("ZeroDivisionError");
    terminal.answer("(Pdb)", "p 100 + self.ticks");
    terminal.answer("106", "quit");
    terminal.await_text("its debugger was left");
    assert_eq!(Ran::of(run).status, Some(1));
    scratch.assert_nothing_is_left();
}

#[test]
fn pdb_runs_a_command_and_gdb_a_compiled_engine() {
    let scratch = Scratch::copy_of(&repository("examples/minimal"));
    scratch.federate("").succeeds();
    scratch.run("replay federation.toml counter out --debugger pdb").fails(2, &["pdb cannot run", "gdb"]);
    for (debugger, name) in [("pdb", "doubler"), ("gdb", "counter")] {
        if debugger == "gdb" && !has_program("gdb") {
            return;
        }
        let arguments =
            format!("replay federation.toml {name} out --debugger {debugger} --stop-at 2 --until 5");
        let (mut terminal, run) = Terminal::running(&scratch, &arguments);
        terminal.await_text("stopped before the step at time");
        terminal.answer("db)", "continue");
        if debugger == "gdb" {
            terminal.answer("exited normally", "quit");
        }
        terminal.await_text("identical");
        Ran::of(run).succeeds();
    }
}

#[test]
fn a_debugger_keeps_the_terminal_while_its_engine_reads_its_stdin() {
    let scratch = crate::standard_input::reader();
    scratch.federate("").succeeds();
    for debugger in ["pdb", "gdb"] {
        if debugger == "gdb" && !has_program("gdb") {
            return;
        }
        let arguments = format!("replay federation.toml r out --debugger {debugger} --stop-at 2");
        let (mut terminal, run) = Terminal::running(&scratch, &arguments);
        terminal.answer("db)", "continue");
        if debugger == "gdb" {
            terminal.answer("exited normally", "quit");
        }
        terminal.await_text("gives its 2 recorded outputs");
        Ran::of(run).succeeds();
    }
}
