use std::fmt::Write;

use devsbridge_fom::{ClassKind, Form, Slot};

use super::federation_file::{Keys, list};
use super::{Mapping, Starter, comment, first_value, form_of, literal, ports};
use crate::plan::Direction;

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
    let (inputs, outputs) = (ports(mappings, Direction::Input), ports(mappings, Direction::Output));
    let main = format!(
        r#"// A starter engine. It sends one message of each class that it publishes, and prints what it receives.
// Put your model in the constructor and the on_ functions. What they print goes to the federate's log.
#include <devsbridge/shim.hpp>
#include <map>
#include <optional>

using devsbridge::Codec;
using devsbridge::Json;

template <typename Members>
struct Update {{
    std::string instance;
    Members value;
}};

template <typename Members>
Json to_json(Members members) {{
    Json json = Json::object();
    members.fields([&](const char* name, auto& field) {{
        if (field) json.set(name, Codec<std::decay_t<decltype(*field)>>::encode(*field));
    }});
    return json;
}}

template <typename Members>
Members from_json(Members members, const Json& json) {{
    members.fields([&](const char* name, auto& field) {{
        if (!json[name].is_null()) field = Codec<std::decay_t<decltype(*field)>>::decode(json[name]);
    }});
    return members;
}}

template <typename Members>
Json to_json(Update<Members> update) {{
    return Json::object().set("instance", update.instance).set("value", to_json(update.value));
}}

template <typename Members>
Update<Members> from_json(Update<Members> update, const Json& json) {{
    return {{json["instance"].as_string(), from_json(update.value, json["value"])}};
}}
{types}
struct Engine : devsbridge::Simulator {{
    std::map<double, devsbridge::Bag> agenda;

    Engine() {{
{samples}    }}
{handlers}
    // Schedules an output.
    template <typename Value>
    void send(double time, const char* port, const Value& value) {{
        agenda[time].push_back({{port, to_json(value)}});
    }}

    devsbridge::Ports ports() const override {{
        devsbridge::Ports ports;
        ports.inputs = {{{inputs}}};
        ports.outputs = {{{outputs}}};
        return ports;
    }}
    double next_event() const override {{ return agenda.empty() ? devsbridge::never : agenda.begin()->first; }}
    devsbridge::Bag output(double) override {{ return agenda.begin()->second; }}

    void transition([[maybe_unused]] double time, bool due, const devsbridge::Bag& bag) override {{
        if (due) agenda.erase(agenda.begin());
        for ([[maybe_unused]] const devsbridge::Event& input : bag) {{
{dispatch}        }}
    }}
}};

int main() {{
    Engine engine;
    return devsbridge::serve(engine);
}}
"#
    );
    let makefile = "run: engine\n\t./engine\n\nengine: main.cpp\n\t$(CXX) -std=c++17 -Wall -Wextra $(CXXFLAGS) -I. -o $@ main.cpp\n";
    let mut files = vec![(format!("{stem}/main.cpp"), main), (format!("{stem}/Makefile"), makefile.into())];
    let core = devsbridge_shim::sources::CPP
        .iter()
        .filter(|(name, _)| name.ends_with("json.hpp") || name.ends_with("shim.hpp"));
    files.extend(core.map(|&(name, text)| (format!("{stem}/{name}"), text.into())));
    Starter { keys: Keys::default().with("command", list(["make", "-s", "-C", stem, "run"])), files }
}
