//! Operator files with parameters alone, whose names carry the meaning, as Pibronic has them.

use std::collections::BTreeMap;
use std::format;
use std::string::String;
use std::vec::Vec;

use super::parameters::{HARTREE, Values, model_index};
use super::terms::{Source, Terms, are_alike, quoted};
use crate::files::document::Read;
use crate::solvers::vibronic::Model;

/// Each kind of coupling, with the power of each mode that it names.
const KINDS: [(&str, &[usize]); 8] = [
    ("eh", &[]),
    ("c1", &[1]),
    ("c2", &[1, 1]),
    ("c3", &[3]),
    ("c4", &[4]),
    ("b3", &[1, 2]),
    ("b4", &[1, 3]),
    ("a4", &[2, 2]),
];
const TRANSITION_MOMENTS: [&str; 6] = ["ex", "ey", "ez", "mx", "my", "mz"];

enum Meaning {
    Frequency(u32),
    /// The surfaces, the modes as they are named, and their powers.
    Coupling([u32; 2], Vec<u32>, &'static [usize]),
    Irrelevant,
}

fn meaning(name: &str) -> Option<Meaning> {
    let name = name.to_lowercase();
    let Some((kind, rest)) = name.split_once('_') else {
        return name.strip_prefix('w').and_then(model_index).map(Meaning::Frequency);
    };
    if TRANSITION_MOMENTS.contains(&kind) {
        return Some(Meaning::Irrelevant);
    }
    let (powers, rest) = (KINDS.iter().find(|known| known.0 == kind)?.1, rest.replace('_', ""));
    let mut parts = rest.strip_prefix('s')?.split('v');
    let (a, b) = parts.next()?.split_once('s')?;
    let (surfaces, modes) =
        ([model_index(a)?, model_index(b)?], parts.map(model_index).collect::<Option<Vec<_>>>()?);
    (modes.len() == powers.len()).then_some(Meaning::Coupling(surfaces, modes, powers))
}

pub(super) fn read<'s>(source: &Source, values: &Values<'s>) -> Read<Terms<'s>> {
    let (mut terms, mut frequencies, mut seen) =
        (Terms::default(), BTreeMap::new(), BTreeMap::new());
    let mut last_mode = (1, None);
    for &name in &values.names {
        let value = values.by_name[name] * HARTREE;
        let refuse = |cause: String| Err(source.error(name, format!("{} {cause}", quoted(name))));
        match meaning(name) {
            Some(Meaning::Irrelevant) => {}
            Some(Meaning::Frequency(_)) if value <= 0.0 => {
                return refuse("must be positive".into());
            }
            Some(Meaning::Frequency(mode)) => {
                if frequencies.insert(mode, value).is_some_and(|earlier| earlier != value) {
                    return refuse("is given twice, with two values".into());
                }
                last_mode = last_mode.max((mode, Some(name)));
            }
            Some(Meaning::Coupling([a, b], modes, powers)) => {
                let key = |modes: Vec<u32>| (powers, a.min(b), a.max(b), modes);
                let swapped = key(modes.iter().rev().copied().collect());
                match (seen.get(&key(modes.clone())), seen.get(&swapped)) {
                    // An element and its mirror image are one term.
                    (Some(&(earlier, _)), _) if are_alike(earlier, value) => continue,
                    (Some(&(_, other)), _) => {
                        let other = format!("{} on line {}", quoted(other), source.line(other));
                        return refuse(format!("differs from {other}, so W is not symmetric"));
                    }
                    (_, Some(&(earlier, other)))
                        if powers[0] == powers[1] && earlier * value != 0.0 =>
                    {
                        let cause =
                            "so they may be one term or two: keep one, with the whole value";
                        return refuse(format!(
                            "has the same product as {}, {cause}",
                            quoted(other)
                        ));
                    }
                    _ => {}
                }
                let product =
                    modes.iter().zip(powers).flat_map(|(&j, &k)| core::iter::repeat_n(j, k));
                terms.add(value, [a, b], &product.collect::<Vec<_>>(), name);
                terms.surfaces = terms.surfaces.max(a.max(b) as usize);
                last_mode =
                    modes.iter().fold(last_mode, |last, &mode| last.max((mode, Some(name))));
                seen.insert(key(modes), (value, name));
            }
            None => {
                return refuse(format!(
                    "means nothing without a HAMILTONIAN-SECTION: names are like w01, EH_s01_s01, \
                     C1_s01_s02_v03 and C2_s01s02_v02v01, with numbers from 1 to {}",
                    Model::MAX_SIZE
                ));
            }
        }
    }
    let (modes, Some(name)) = last_mode else {
        let message = "has no HAMILTONIAN-SECTION, and no frequencies such as `w01`";
        return Err(source.error_on(None, message));
    };
    for mode in 1..=modes {
        let message =
            || format!("{} needs the frequency `w{mode:02}`, which is missing", quoted(name));
        terms
            .frequencies
            .push(*frequencies.get(&mode).ok_or_else(|| source.error(name, message()))?);
    }
    terms.surfaces = terms.surfaces.max(1);
    Ok(terms)
}
