//! Files as editors on other systems save them.

use crate::support::*;

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    format!("\u{feff}{text}").encode_utf16().flat_map(bytes).collect()
}

#[test]
fn encodings_line_ends_and_odd_paths_change_no_result() {
    let plain = Scratch::copy_of(&repository("examples/vending"));
    plain.federate("").succeeds();
    let savers: [fn(&str) -> Vec<u8>; 6] = [
        |text| format!("\u{feff}{text}").into(),
        |text| utf16(text, u16::to_le_bytes),
        |text| utf16(text, u16::to_be_bytes),
        |text| text.chars().map(|letter| letter as u8).collect(),
        |text| text.replace('\n', "\r\n\r\n").into(),
        |text| text.replace('\n', "\r").into(),
    ];
    let files = [
        ("federation.toml", "#"),
        ("vending.fed", ";;"),
        ("interface.ma", "%"),
        ("controller.ma", "%"),
        ("customer.ev", "%"),
    ];
    for save in savers {
        let scratch = Scratch::new();
        std::fs::create_dir(scratch.path("mes modèles")).unwrap();
        for (name, comment) in files {
            scratch.write(
                &format!("mes modèles/{name}"),
                save(&format!("{comment} café\n{}", plain.read(name))),
            );
        }
        Ran::of(scratch.command("run --out out").arg("mes modèles/federation.toml").spawn().unwrap())
            .succeeds();
        assert_eq!(scratch.trace(), plain.trace());
    }
}

#[test]
fn what_is_ambiguous_is_refused_with_its_line() {
    for (sound, unclear) in [("0.25", "0,25"), ("00:00:26:000", "00:26")] {
        let scratch = Scratch::copy_of(&repository("examples/vending"));
        scratch.edit("customer.ev", sound, unclear);
        scratch.federate("").fails(2, &["customer.ev:3", unclear]);
    }
}
