//! R lists as the engine's parameters, without copying vectors.

use crate::session::Session;
use eenet_engine::exchange::{Params, Value};
use extendr_api::prelude::*;

/// A named list whose leaves are kept protected while the engine borrows them.
pub struct Held(Vec<(String, Entry)>);

enum Entry {
    Leaf(Robj),
    List(Held),
}

pub fn hold(list: &Robj) -> Held {
    let entry = |(name, value): (&str, Robj)| {
        (
            name.to_owned(),
            if value.rtype() == Rtype::List {
                Entry::List(hold(&value))
            } else {
                Entry::Leaf(value)
            },
        )
    };
    Held(list.as_list().map_or(Vec::new(), |list| list.iter().map(entry).collect()))
}

pub fn params<'a>(held: &'a Held, session: &'a Session) -> Params<'a> {
    let leaf = |leaf: &'a Robj| match leaf.rtype() {
        Rtype::Null => Some(Value::Absent),
        Rtype::Doubles if leaf.is_empty() => Some(Value::Numbers(&[])),
        Rtype::Integers if leaf.is_empty() => Some(Value::Integers(&[])),
        Rtype::Doubles => leaf.as_real_slice().map(Value::Numbers),
        Rtype::Integers => leaf.as_integer_slice().map(Value::Integers),
        Rtype::Logicals => leaf.as_bool().map(Value::Flag),
        Rtype::Strings => leaf.as_str().map(Value::Text),
        _ => leaf.as_function().map(|function| Value::Function(session.callback(function))),
    };
    let value = |entry: &'a Entry| match entry {
        Entry::List(list) => Value::List(params(list, session)),
        Entry::Leaf(value) => leaf(value).unwrap_or(Value::Unreadable),
    };
    Params(held.0.iter().map(|(name, entry)| (name.as_str(), value(entry))).collect())
}
