//! JSON values that know their places.

use std::format;
use std::string::{String, ToString};
use std::vec::Vec;

use serde_json::Deserializer;
use serde_json::value::RawValue;

use super::terms::{Source, quoted};
use crate::files::FileError;
use crate::files::document::Read;

/// The most keys of an object, and the characters of each that count.
const MAX_KEYS: usize = 100;
const KEY_LEN: usize = 100;

#[derive(Clone, Copy)]
pub(super) struct Node<'s> {
    pub source: &'s Source,
    pub text: &'s str,
    /// The key that it stands under, at whatever depth.
    key: &'s str,
}

pub(super) struct Object<'s> {
    node: Node<'s>,
    /// Keys are in small letters, with spaces between their words.
    pub entries: Vec<(String, Node<'s>)>,
}

impl<'s> Node<'s> {
    pub fn root(source: &'s Source) -> Read<Self> {
        let value: &RawValue = serde_json::from_str(&source.text).map_err(|error| {
            let message = error.to_string();
            let cause = message.split(" at line ").next().unwrap_or_default();
            let message = format!("is not valid JSON: {cause}, at column {}", error.column());
            source.error_on(Some(error.line().max(1)), message)
        })?;
        Ok(Self { source, text: value.get(), key: "the file" })
    }

    /// A message that begins with the key.
    pub fn error(&self, complaint: impl core::fmt::Display) -> FileError {
        let key = self.key.strip_prefix('"').map(|key| quoted(key.trim_end_matches('"')));
        self.source.error(self.text, format!("{} {complaint}", key.as_deref().unwrap_or(self.key)))
    }

    pub fn is_list(&self) -> bool {
        self.text.starts_with('[')
    }

    /// The values between the brackets. An object's keys are among them.
    pub fn children(self) -> impl Iterator<Item = Self> {
        let mut rest = self.text.get(1..).unwrap_or_default();
        core::iter::from_fn(move || {
            rest = rest.trim_start_matches([' ', '\n', ',', ':']);
            let text = Deserializer::from_str(rest).into_iter::<&RawValue>().next()?.ok()?.get();
            rest = &rest[text.len()..];
            Some(Self { text, ..self })
        })
    }

    pub fn object(self) -> Read<Object<'s>> {
        if !self.text.starts_with('{') {
            return Err(self.error("must be an object, in curly brackets"));
        }
        let (mut children, mut entries) = (self.children(), Vec::<(String, Self)>::new());
        while let (Some(key), Some(value)) = (children.next(), children.next()) {
            let name = serde_json::from_str::<String>(key.text).unwrap_or_default();
            let name = name
                .trim()
                .chars()
                .take(KEY_LEN)
                .collect::<String>()
                .to_lowercase()
                .replace(['_', '-'], " ");
            let value = Self { key: key.text, ..value };
            if entries.iter().any(|entry| entry.0 == name) {
                return Err(value.error("is given twice"));
            } else if entries.len() == MAX_KEYS {
                return Err(value.error(format!("is past the limit of {MAX_KEYS} keys")));
            }
            entries.push((name, value));
        }
        Ok(Object { node: self, entries })
    }

    /// A list with one item for each `thing`.
    pub fn list(self, len: usize, thing: &str) -> Read<Vec<Self>> {
        let items: Vec<Self> = self.children().take(len + 1).collect();
        let found = match self.is_list() {
            true if items.len() == len => return Ok(items),
            true => format!("a list of {}", self.children().count()),
            false => quoted(self.text),
        };
        let needed = format!("a list of {len} is needed, with one item for each {thing}");
        Err(self.error(format!("has the wrong shape: it has {found} where {needed}")))
    }

    pub fn number(self) -> Read<f64> {
        let found = || if self.is_list() { "a list".into() } else { quoted(self.text) };
        let number = self.text.parse().ok().filter(|number: &f64| number.is_finite());
        number.ok_or_else(|| self.error(format!("has {} where a finite number is needed", found())))
    }

    pub fn count(self, most: usize) -> Read<usize> {
        let count = self.number()?;
        if count.fract() != 0.0 || count < 1.0 || count > most as f64 {
            return Err(self.error(format!("must be a whole number from 1 to {most}, not {count}")));
        }
        Ok(count as usize)
    }
}

impl<'s> Object<'s> {
    pub fn get(&self, key: &str) -> Option<Node<'s>> {
        self.entries.iter().find(|entry| entry.0 == key).map(|entry| entry.1)
    }

    pub fn require(&self, key: &str) -> Read<Node<'s>> {
        self.get(key).ok_or_else(|| self.node.error(format!("lacks the key `{key}`")))
    }
}
