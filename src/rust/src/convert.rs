//! R lists as the engine's parameters, without copying vectors, and its records as R lists.

use crate::session::Session;
use eenet_engine::error::{Error, Result};
use eenet_engine::exchange::{Output, Params, Record, Value};
use extendr_api::prelude::*;
use std::any::Any;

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

/// Entries of a type that the engine does not know, such as `NULL`, are absent.
pub fn params<'a>(held: &'a Held, session: &'a Session) -> Params<'a> {
    let value = |entry: &'a Entry| match entry {
        Entry::List(list) => Some(Value::List(params(list, session))),
        Entry::Leaf(leaf) => match leaf.rtype() {
            Rtype::Doubles if leaf.is_empty() => Some(Value::Numbers(&[])),
            Rtype::Integers if leaf.is_empty() => Some(Value::Integers(&[])),
            Rtype::Doubles => leaf.as_real_slice().map(Value::Numbers),
            Rtype::Integers => leaf.as_integer_slice().map(Value::Integers),
            Rtype::Logicals => {
                leaf.as_bool().map(|flag| Value::Integers(if flag { &[1] } else { &[0] }))
            }
            Rtype::Strings => leaf.as_str().map(Value::Text),
            _ => leaf.as_function().map(|function| Value::Function(session.callback(function))),
        },
    };
    Params(held.0.iter().filter_map(|(name, entry)| Some((name.as_str(), value(entry)?))).collect())
}

pub fn result(result: Result<Record>) -> Robj {
    let field = |(name, output): (&'static str, Output)| match output {
        Output::Numbers(values) => (name, Robj::from(values)),
        Output::Integers(values) => (name, Robj::from(values)),
        Output::Texts(values) => (name, Robj::from(values)),
    };
    match result {
        Ok(record) => List::from_pairs(record.into_iter().map(field).collect::<Vec<_>>()).into(),
        Err(error) => {
            let column =
                if let Error::NonFiniteColumn(column) = error { column as i32 + 1 } else { 0 };
            list!(failure = error.kind(), message = error.to_string(), column = column).into()
        }
    }
}

pub fn panic(payload: &(dyn Any + Send)) -> Robj {
    let text = payload
        .downcast_ref::<String>()
        .map(String::as_str)
        .or(payload.downcast_ref::<&str>().copied());
    let message =
        format!("The engine failed, which is a bug in eenet: {}", text.unwrap_or("no detail"));
    list!(failure = "internal", message = message).into()
}
