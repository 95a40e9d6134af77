//! Writes the lines of a `.out` file.

use serde_json::Value as Json;

use crate::Time;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NumberStyle {
    /// As classic CD++ writes: `1.5`.
    Short,
    /// As parallel CD++ writes: `1.50000`.
    FiveDecimals,
}

/// One line, with its line end.
pub fn output_line(seconds: f64, port: &str, value: &Json, style: NumberStyle) -> String {
    let time = Time::from_seconds(seconds).map_or_else(|| huge_time(seconds), |time| time.to_string());
    format!("{time} {port} {}\n", value_text(value, style))
}

/// Other engines reach times that the bundled one cannot count.
fn huge_time(seconds: f64) -> String {
    let (minutes, rest) = (seconds % 3600.0 / 60.0, seconds % 60.0);
    format!(
        "{:.0}:{:02}:{:02}:{:03}",
        (seconds / 3600.0).floor(),
        minutes as u8,
        rest as u8,
        (rest.fract() * 1e3) as u16
    )
}

pub(super) fn value_text(value: &Json, style: NumberStyle) -> String {
    match value {
        Json::Number(number) => match number.as_f64().filter(|_| number.is_f64()) {
            Some(real) => padded(real_text(real), style),
            None => padded(number.to_string(), style),
        },
        Json::Array(items) => {
            let items: Vec<_> = items.iter().map(|item| value_text(item, NumberStyle::Short)).collect();
            format!("[{}]", items.join(", "))
        }
        Json::Null => "?".into(),
        // JSON has no numbers for these, so they travel as text.
        Json::String(text) if ["inf", "-inf", "NaN"].contains(&text.as_str()) => text.to_lowercase(),
        other => devsbridge_shim::as_float(other)
            .map_or_else(|| devsbridge_shim::floats::write(other), |float| float.to_string().to_lowercase()),
    }
}

/// Keeps what either CD++ kernel would: six significant digits, and five decimals.
fn real_text(real: f64) -> String {
    let rounded = if real.abs() >= 1.0 { format!("{real:.5}") } else { format!("{real:.5e}") };
    match rounded.parse::<f64>().unwrap_or(real) + 0.0 {
        plain if plain == 0.0 || (1e-4..1e16).contains(&plain.abs()) => plain.to_string(),
        extreme => format!("{extreme:e}"),
    }
}

fn padded(text: String, style: NumberStyle) -> String {
    if style == NumberStyle::Short || text.contains('e') {
        return text;
    }
    let (whole, decimals) = text.split_once('.').unwrap_or((&text, ""));
    format!("{whole}.{decimals:0<5}")
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    #[test]
    fn lines_look_as_in_cdpp() {
        assert_eq!(output_line(20.037, "out", &json!(1.0), NumberStyle::Short), "00:00:20:037 out 1\n");
        assert_eq!(
            output_line(3661.0, "o", &json!(1.25), NumberStyle::FiveDecimals),
            "01:01:01:000 o 1.25000\n"
        );
        let values = json!([0.35f32 as f64, 1234567.0, -0.0, 1.5e-7, 2.0 / 3.0, "-inf", "a\nb"]);
        assert_eq!(
            value_text(&values, NumberStyle::Short),
            r#"[0.35, 1234567, 0, 1.5e-7, 0.666667, -inf, "a\nb"]"#
        );
    }
}
