use std::fmt::Write;

use devsbridge_fom::{ClassKind, Form, Slot};
use devsbridge_shim::sources;

use super::federation_file::{Keys, list};
use super::{Mapping, Starter, comment, fill, first_value, form_of, literal};

fn string(text: &str) -> String {
    literal(text, |c| c.to_string().bytes().map(|byte| format!("\\{byte:03o}")).collect())
}

fn type_of(slot: &Slot) -> &'static str {
    match form_of(slot) {
        Form::Integer if slot.codec.is_wide_and_unsigned() => "unsigned long long",
        Form::Integer => "long long",
        Form::Real => "double",
        Form::Boolean => "bool",
        Form::Text => "std::string",
        Form::Array => "std::vector<Json>",
        // An enumerator that the FOM does not list arrives as a number.
        Form::Any | Form::Enumerator | Form::Record => "Json",
    }
}

pub(super) fn starter(stem: &str, mappings: &[Mapping]) -> Starter {
    let (mut types, mut samples, mut handlers, mut dispatch) =
        (String::new(), String::new(), String::new(), String::new());
    for mapping in mappings {
        let (name, port) = (mapping.type_name(), &mapping.port);
        let _ = writeln!(types, "\n// {}\nstruct {name} {{", mapping.remark());
        let mut visits = String::new();
        for (field, slot) in mapping.fields() {
            let _ = writeln!(
                types,
                "    std::optional<{}> {field};  // {}",
                type_of(slot),
                comment(slot.codec.name())
            );
            let _ = writeln!(visits, "        visit({}, {field});", string(&slot.name));
        }
        let _ = writeln!(
            types,
            "\n    template <typename Visit>\n    void fields([[maybe_unused]] Visit visit) {{\n{visits}    }}\n}};"
        );
        let value_type = if mapping.kind == ClassKind::Object { format!("Update<{name}>") } else { name };
        if mapping.is_input() {
            let _ = writeln!(
                handlers,
                "\n    void on_{port}(double time, {value_type} value) {{\n        std::cout << time << \" {port} \" << to_json(value).dump() << std::endl;\n    }}"
            );
            let _ = writeln!(
                dispatch,
                "            if (input.port == \"{port}\") on_{port}(time, from_json({value_type}(), input.value));"
            );
        } else {
            let _ = writeln!(
                samples,
                "        send(1.0, \"{port}\", from_json({value_type}(), Json::parse({})));",
                string(&first_value(stem, mapping).to_string())
            );
        }
    }
    let pieces =
        [("types", &*types), ("samples", &samples), ("handlers", &handlers), ("dispatch", &dispatch)];
    let main = fill(sources::CPP_STARTER, mappings, &pieces);
    let makefile = "run: engine\n\t./engine\n\nengine: main.cpp\n\t$(CXX) -std=c++17 -Wall -Wextra $(CXXFLAGS) -I. -o $@ main.cpp\n";
    let mut files = vec![(format!("{stem}/main.cpp"), main), (format!("{stem}/Makefile"), makefile.into())];
    let core =
        sources::CPP.iter().filter(|(name, _)| name.ends_with("json.hpp") || name.ends_with("shim.hpp"));
    files.extend(core.map(|&(name, text)| (format!("{stem}/{name}"), text.into())));
    Starter { keys: Keys::default().with("command", list(["make", "-s", "-C", stem, "run"])), files }
}
