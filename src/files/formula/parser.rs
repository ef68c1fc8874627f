//! The grammar of formulas, by recursive descent.

use std::collections::BTreeMap;
use std::format;
use std::string::String;
use std::vec::Vec;

use super::graph::{Binary, Graph, Id, Input, Unary};
use super::lexer::{Token, tokens};
use super::{Fault, nearest};
use crate::files::missing;

/// The longest formula, in bytes.
const MAX_LEN: usize = 100_000;
/// The deepest nesting of brackets, signs and powers.
const MAX_DEPTH: usize = 200;
/// The most different sums, products and extremes over the coordinates in one file.
const MAX_FOLDS: usize = 256;

#[derive(Clone, Copy)]
enum Function {
    Unary(Unary),
    /// It takes two arguments or more.
    Fold(Binary),
    /// It combines the values of one argument for all the coordinates.
    OverCoordinates(Binary),
}

const FUNCTIONS: [(&str, Function); 14] = [
    ("exp", Function::Unary(Unary::Exp)),
    ("log", Function::Unary(Unary::Log)),
    ("ln", Function::Unary(Unary::Log)),
    ("sqrt", Function::Unary(Unary::Sqrt)),
    ("sin", Function::Unary(Unary::Sin)),
    ("cos", Function::Unary(Unary::Cos)),
    ("tan", Function::Unary(Unary::Tan)),
    ("sinh", Function::Unary(Unary::Sinh)),
    ("cosh", Function::Unary(Unary::Cosh)),
    ("tanh", Function::Unary(Unary::Tanh)),
    ("erf", Function::Unary(Unary::Erf)),
    ("abs", Function::Unary(Unary::Abs)),
    ("min", Function::Fold(Binary::Min)),
    ("max", Function::Fold(Binary::Max)),
];

/// Functions that the first release did not have, whose names a user may take.
const LATER_FUNCTIONS: [(&str, Function); 7] = [
    ("atan", Function::Unary(Unary::Atan)),
    ("floor", Function::Unary(Unary::Floor)),
    ("sign", Function::Unary(Unary::Sign)),
    ("sum", Function::OverCoordinates(Binary::Add)),
    ("product", Function::OverCoordinates(Binary::Multiply)),
    ("minimum", Function::OverCoordinates(Binary::Min)),
    ("maximum", Function::OverCoordinates(Binary::Max)),
];

/// The names that range over the coordinates. A user may take these too.
const RANGING: [(&str, Input); 3] =
    [("xi", Input::EachCoordinate), ("u_xi", Input::EachGradient), ("i", Input::Number)];

/// Whether a user's own name would hide a function or π.
pub(crate) fn is_reserved(name: &str) -> bool {
    name == "pi" || FUNCTIONS.iter().any(|function| function.0 == name)
}

/// The names that a formula may use.
#[derive(Clone, Copy)]
pub(crate) struct Scope<'a> {
    pub parameters: &'a BTreeMap<String, f64>,
    pub inputs: &'a BTreeMap<String, Input>,
}

impl Graph {
    pub fn parse(&mut self, text: &str, scope: Scope<'_>) -> Result<Id, Fault> {
        if text.len() > MAX_LEN {
            return Err(Fault::new(0, format!("a formula may have at most {MAX_LEN} bytes")));
        }
        let shouted = !text.chars().any(char::is_lowercase);
        let mut parser =
            Parser { graph: self, scope, tokens: tokens(text)?, next: 0, depth: 0, shouted };
        let id = parser.comparison()?;
        match parser.peek() {
            Token::End => Ok(id),
            _ => Err(parser.unexpected()),
        }
    }
}

struct Parser<'a> {
    graph: &'a mut Graph,
    scope: Scope<'a>,
    tokens: Vec<(usize, Token<'a>)>,
    next: usize,
    depth: usize,
    /// Whether the whole formula is in capitals, as in old Fortran.
    shouted: bool,
}

impl<'a> Parser<'a> {
    fn peek(&self) -> Token<'a> {
        self.tokens[self.next].1
    }

    fn fault(&self, message: impl Into<String>) -> Fault {
        Fault::new(self.tokens[self.next].0, message)
    }

    fn accept(&mut self, symbol: &'static str) -> bool {
        let found = self.peek() == Token::Symbol(symbol);
        self.next += usize::from(found);
        found
    }

    fn operator<T: Copy>(&mut self, table: &[(&'static str, T)]) -> Option<T> {
        table.iter().find(|entry| self.accept(entry.0)).map(|entry| entry.1)
    }

    /// What is wrong with the token that follows a complete operand.
    fn unexpected(&self) -> Fault {
        self.fault(match self.peek() {
            Token::End => "a `)` is missing",
            Token::Symbol(")") => "this `)` closes nothing",
            Token::Symbol(",") => {
                "a comma only separates the arguments of min and max: write decimals with a point"
            }
            _ => "an operator is missing here: write a product with `*`, as in 2*x",
        })
    }

    /// A chain such as `0 <= x < 1` holds where each link does.
    fn comparison(&mut self) -> Result<Id, Fault> {
        use Binary::{Equal, Less, LessOrEqual, Unequal};
        let table = [
            ("<", (Less, false)),
            ("<=", (LessOrEqual, false)),
            (">", (Less, true)),
            (">=", (LessOrEqual, true)),
            ("==", (Equal, false)),
            ("!=", (Unequal, false)),
        ];
        let (mut left, mut all) = (self.sum()?, None);
        while let Some((operator, reversed)) = self.operator(&table) {
            let right = self.sum()?;
            let (a, b) = if reversed { (right, left) } else { (left, right) };
            let link = self.graph.binary(operator, a, b);
            (left, all) = (
                right,
                Some(all.map_or(link, |all| self.graph.binary(Binary::Multiply, all, link))),
            );
        }
        Ok(all.unwrap_or(left))
    }

    fn chain(
        &mut self,
        table: &[(&'static str, Binary)],
        operand: fn(&mut Self) -> Result<Id, Fault>,
    ) -> Result<Id, Fault> {
        let mut left = operand(self)?;
        while let Some(operator) = self.operator(table) {
            let right = operand(self)?;
            left = self.graph.binary(operator, left, right);
        }
        Ok(left)
    }

    fn sum(&mut self) -> Result<Id, Fault> {
        self.chain(&[("+", Binary::Add), ("-", Binary::Subtract)], Self::product)
    }

    fn product(&mut self) -> Result<Id, Fault> {
        self.chain(&[("*", Binary::Multiply), ("/", Binary::Divide)], Self::signed)
    }

    /// A power binds tighter than the sign on its left, and to the right.
    fn signed(&mut self) -> Result<Id, Fault> {
        if self.depth == MAX_DEPTH {
            return Err(self.fault(format!("a formula may nest at most {MAX_DEPTH} deep")));
        }
        self.depth += 1;
        let id = if self.accept("-") {
            let operand = self.signed()?;
            self.graph.negate(operand)
        } else if self.accept("+") {
            self.signed()?
        } else {
            let base = self.atom()?;
            let power = if self.accept("^") { Some(self.signed()?) } else { None };
            power.map_or(base, |power| self.graph.binary(Binary::Power, base, power))
        };
        self.depth -= 1;
        Ok(id)
    }

    fn atom(&mut self) -> Result<Id, Fault> {
        let (place, token) = self.tokens[self.next];
        match token {
            Token::End => return Err(self.fault("the formula ends where a value should be")),
            Token::Symbol(symbol) if symbol != "(" => {
                return Err(self.fault(format!("a value should be here, not `{symbol}`")));
            }
            _ => self.next += 1,
        }
        match token {
            Token::Number(value) => Ok(self.graph.constant(value)),
            Token::Name(name) => self.name(place, name),
            _ => {
                let inner = self.comparison()?;
                if self.accept(")") { Ok(inner) } else { Err(self.unexpected()) }
            }
        }
    }

    fn name(&mut self, place: usize, name: &str) -> Result<Id, Fault> {
        let (Scope { parameters, inputs }, lower) = (self.scope, name.to_lowercase());
        let functions = || FUNCTIONS.iter().chain(&LATER_FUNCTIONS);
        let function = functions().find(|function| function.0 == lower);
        // Among small letters, I is likelier a missing parameter than a coordinate's number.
        let spelt = if self.shouted { &lower } else { name };
        let ranging = RANGING.iter().find(|known| known.0 == spelt && self.graph.dimension > 0);
        if let Some(&(name, function)) = function.filter(|_| self.peek() == Token::Symbol("(")) {
            return self.call(place, name, function);
        }
        if let Some(input) = self.applied_input(&lower) {
            return Ok(self.graph.input(input));
        }
        // Among small letters, T is far likelier a missing parameter than the time.
        let may_fold = self.shouted || name != "T";
        if let Some(&value) = parameters.get(name) {
            Ok(self.graph.constant(value))
        } else if let Some(&input) = inputs.get(name).or(inputs.get(&lower).filter(|_| may_fold)) {
            Ok(self.graph.input(input))
        } else if lower == "pi" || name == "π" {
            Ok(self.graph.constant(core::f64::consts::PI))
        } else if let Some(&(_, input)) = ranging {
            Ok(self.graph.input(input))
        } else if function.is_some() {
            Err(Fault::new(place, format!("`{name}` needs its argument in brackets")))
        } else if let Some(refusal) = missing::name(&lower) {
            Err(Fault::new(place, format!("`{name}` {refusal}")))
        } else {
            let known = parameters
                .keys()
                .chain(inputs.keys())
                .map(String::as_str)
                .chain(functions().map(|function| function.0));
            let hint = match nearest(name, known) {
                _ if name == "e" => String::from(": write exp(1), or exp(x) for e^x"),
                Some(known) => format!(": did you mean `{known}`?"),
                None => String::new(),
            };
            Err(Fault::new(place, format!("`{name}` is not a name that can be used here{hint}")))
        }
    }

    /// An input that is spelt as a function of a name, such as `lowest(s)`, if one follows.
    fn applied_input(&mut self, function: &str) -> Option<Input> {
        let &[(_, Token::Symbol("(")), (_, Token::Name(name)), (_, Token::Symbol(")"))] =
            self.tokens.get(self.next..self.next + 3)?
        else {
            return None;
        };
        let input = *self.scope.inputs.get(&format!("{function}({name})"))?;
        self.next += 3;
        Some(input)
    }

    fn call(&mut self, place: usize, name: &str, function: Function) -> Result<Id, Fault> {
        self.accept("(");
        let first = self.comparison()?;
        let mut id = first;
        match function {
            Function::Unary(function) => id = self.graph.unary(function, first),
            Function::OverCoordinates(operator) => {
                let complaint = match operator {
                    Binary::Min | Binary::Max if self.peek() == Token::Symbol(",") => Some(
                        format!("takes one formula of `xi`: for a list, write `{}`", &name[..3]),
                    ),
                    _ if self.graph.dimension == 0 => Some(
                        "ranges over coordinates only in an equation for u at points: write it out"
                            .into(),
                    ),
                    _ => {
                        id = self.graph.fold(operator, first);
                        (self.graph.folds > MAX_FOLDS).then(|| {
                            format!("is past the limit of {MAX_FOLDS} loops over the coordinates")
                        })
                    }
                };
                if let Some(complaint) = complaint {
                    return Err(Fault::new(place, format!("`{name}` {complaint}")));
                }
            }
            Function::Fold(_) if self.peek() == Token::Symbol(")") => {
                return Err(Fault::new(place, format!("`{name}` needs two arguments or more")));
            }
            Function::Fold(operator) => {
                let mut arguments = 1;
                while self.accept(",") {
                    let [before, comma, after] =
                        [2, 1, 0].map(|back| self.tokens[self.next - back]);
                    let between_digits =
                        matches!((before.1, after.1), (Token::Number(_), Token::Number(_)))
                            && after.0 == comma.0 + 1;
                    let next = self.comparison()?;
                    (id, arguments) = (self.graph.binary(operator, id, next), arguments + 1);
                    if between_digits && (arguments > 2 || self.peek() == Token::Symbol(",")) {
                        return Err(Fault::new(
                            comma.0,
                            "this may be a decimal comma: write a point, or put a space after it",
                        ));
                    }
                }
            }
        }
        if self.accept(")") { Ok(id) } else { Err(self.unexpected()) }
    }
}
