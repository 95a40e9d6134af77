//! The lists that `--seeds` and `--vary` take.

use std::collections::HashSet;

use crate::plan::{Setting, split_outside_quotes};
use crate::results::sweep::{Design, Varied};

#[derive(Clone, Debug)]
pub struct Seeds(pub Vec<u64>);

/// The whole numbers of `A..B`, with both ends. `None` for any other text.
fn range(item: &str) -> Option<Result<impl Iterator<Item = i128>, String>> {
    let (first, last) = item.split_once("..")?;
    let (first, last) = (first.parse::<i128>().ok()?, last.trim_start_matches('=').parse::<i128>().ok()?);
    Some(match last.saturating_sub(first) {
        ..0 => Err(format!("the range `{item}` is empty; write the lower end first")),
        span if span >= Design::MOST_RUNS as i128 => {
            Err(format!("a sweep has at most {} runs", Design::MOST_RUNS))
        }
        _ => Ok(first..=last),
    })
}

pub fn seeds(text: &str) -> Result<Seeds, String> {
    let wrong = || "write whole numbers from 0 on, as in 1..30 or 4,8,15".to_string();
    let mut seeds = Vec::new();
    for item in text.split(',').map(str::trim) {
        match range(item).transpose()? {
            Some(range) => {
                seeds.extend(range.map(u64::try_from).collect::<Result<Vec<_>, _>>().map_err(|_| wrong())?)
            }
            None => seeds.push(item.parse().map_err(|_| wrong())?),
        }
    }
    seeds.sort_unstable();
    match seeds.windows(2).find(|pair| pair[0] == pair[1]) {
        Some(pair) => {
            Err(format!("the seed {} is given twice, which would make the intervals too narrow", pair[0]))
        }
        None => Ok(Seeds(seeds)),
    }
}

pub fn varied(text: &str) -> Result<Varied, String> {
    let wrong = "write KEY=A,B,C, as in federates.shop.arguments.rate=1,2,4";
    let Setting { key, value } = text.parse().map_err(|_| wrong)?;
    let mut values = Vec::new();
    for item in split_outside_quotes(&value, ',').into_iter().map(str::trim) {
        let is_numeric = |end: &str| end.parse::<f64>().is_ok();
        match range(item).transpose()? {
            Some(range) => values.extend(range.map(|number| number.to_string())),
            None if item.is_empty() => return Err(format!("a value is missing; {wrong}")),
            None if item.contains("..") && item.split("..").all(is_numeric) => {
                return Err(format!("`{item}` is not a range of whole numbers; list the values"));
            }
            None => values.push(item.into()),
        }
    }
    let mut seen = HashSet::new();
    match values.iter().find(|value| !seen.insert(value.as_str())) {
        Some(twice) => Err(format!("the value `{twice}` is given twice")),
        None => Ok(Varied { key, values }),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn commas_inside_a_value_do_not_part_it() {
        let varied = super::varied(r#"a."b=c"=[1,2], "x,\"y",it's,{ p = 1, q = 2 },-1..1,../m.ma"#).unwrap();
        assert_eq!(varied.key, r#"a."b=c""#);
        assert_eq!(
            varied.values,
            ["[1,2]", r#""x,\"y""#, "it's", "{ p = 1, q = 2 }", "-1", "0", "1", "../m.ma"]
        );
    }
}
