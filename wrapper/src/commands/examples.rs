//! The example that ends each command's help.

const EXAMPLES: &[(&str, &[&str])] = &[
    ("new", &["new first", "new shop --example vending"]),
    ("check", &["check shop/federation.toml --graph shop.svg"]),
    (
        "run",
        &[
            "run shop/federation.toml --out results",
            "run shop/federation.toml --until 30 --seed 7 --out short",
        ],
    ),
    ("report", &["report results --against short --csv trace.csv"]),
    ("replay", &["replay shop/federation.toml controller results"]),
    ("sweep", &["sweep shop/federation.toml --vary until=30,60 --seeds 1..3 --out study"]),
    ("join", &["join shop/federation.toml controller --rti hla --rti-address rti://127.0.0.1 --out host1"]),
    ("merge", &["merge shop/federation.toml host1 host2 --out whole"]),
    ("simulate", &["simulate -m shop/interface.ma -t 00:01:00:000 -o interface.out"]),
    ("split", &["split shop/controller.ma --out parts", "split models.py:Gpt --out gpt -- gpt 3 5 100"]),
    ("verify", &["verify first/counter.ma --until 100", "verify --classpath bin SimpArcMod.gpt"]),
    ("generate", &["generate shop/vending.fed --name till --subscribe Insert_coin --out till"]),
    ("lookahead", &["lookahead paper.phase"]),
    ("fom", &["fom show shop/vending.fed", "fom write shop/federation.toml --out shop.xml"]),
    ("headers", &["headers --out include"]),
    ("schema", &["schema > federation.schema.json"]),
    ("completions", &["completions bash > devsbridge.bash"]),
];

pub fn add_to(command: clap::Command) -> clap::Command {
    EXAMPLES.iter().fold(command, |command, (name, examples)| {
        let lines: String = examples.iter().map(|example| format!("\n  devsbridge {example}")).collect();
        let help = format!("Example:{lines}");
        command.mut_subcommand(name, |named| {
            named.mut_subcommands(|inner| inner.after_help(&help)).after_help(help)
        })
    })
}
