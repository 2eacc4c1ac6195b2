//! Python pickles, read as data.
//!
//! Nothing is ever called: a call is kept as a node, for the tensor and NumPy readers to
//! interpret. A pickle that names anything outside [`ALLOWED`] is refused outright. Nodes live in
//! one list and point at each other by position, so cycles and deep nesting cost nothing.

use std::collections::BTreeMap;

pub(super) const MAX_BYTES: u64 = 4 << 20;

const ALLOWED: &[&str] = &[
    "collections.OrderedDict",
    "_codecs.encode",
    "numpy.dtype",
    "numpy.ndarray",
    "numpy.core.multiarray.scalar",
    "numpy.core.multiarray._reconstruct",
    "numpy.core.numeric._frombuffer",
    "torch.Size",
    "torch.storage._load_from_bytes",
    "torch._utils._rebuild_tensor_v2",
    "torch._utils._rebuild_parameter",
    "torch.BoolStorage",
    "torch.ByteStorage",
    "torch.CharStorage",
    "torch.ShortStorage",
    "torch.IntStorage",
    "torch.LongStorage",
    "torch.HalfStorage",
    "torch.BFloat16Storage",
    "torch.FloatStorage",
    "torch.DoubleStorage",
];

pub(super) type Id = usize;

pub(super) enum Node {
    None,
    Int(i64),
    Float(f64),
    Text(String),
    Bytes(Vec<u8>),
    /// A list or a tuple.
    List(Vec<Id>),
    /// Keys and values in turn.
    Dict(Vec<Id>),
    Global(&'static str),
    Call {
        name: &'static str,
        arguments: Id,
        state: Option<Id>,
    },
    /// A reference to data outside the pickle.
    Persistent(Id),
}

pub(super) struct Pickle {
    pub(super) nodes: Vec<Node>,
    pub(super) root: Id,
}

impl Pickle {
    pub(super) fn parse(mut bytes: &[u8]) -> Result<Self, String> {
        Self::parse_next(&mut bytes)
    }

    /// Reads one pickle, and leaves what follows it in `bytes`.
    pub(super) fn parse_next(bytes: &mut &[u8]) -> Result<Self, String> {
        let mut machine = Machine { rest: bytes, ..Default::default() };
        loop {
            let at = bytes.len() - machine.rest.len();
            match machine.step() {
                Ok(None) => {}
                Ok(Some(root)) => {
                    *bytes = machine.rest;
                    return Ok(Self { nodes: machine.nodes, root });
                }
                Err(cause) => return Err(format!("pickle byte {at}: {cause}")),
            }
        }
    }

    pub(super) fn text(&self, id: Id) -> Option<&str> {
        if let Node::Text(text) = &self.nodes[id] { Some(text) } else { None }
    }

    pub(super) fn bytes(&self, id: Id) -> Option<Vec<u8>> {
        match (&self.nodes[id], self.call(id)) {
            (Node::Bytes(bytes), _) => Some(bytes.clone()),
            // Protocol 2 has no bytes, and spells them as Latin-1 text.
            (_, Some(("_codecs.encode", &[text, _]))) => {
                Some(self.text(text)?.chars().map(|c| c as u8).collect())
            }
            _ => None,
        }
    }

    pub(super) fn size(&self, id: Id) -> Option<usize> {
        if let Node::Int(value) = self.nodes[id] { value.try_into().ok() } else { None }
    }

    pub(super) fn list(&self, id: Id) -> Option<&[Id]> {
        if let Node::List(items) = &self.nodes[id] { Some(items) } else { None }
    }

    /// The name and arguments of a call.
    pub(super) fn call(&self, id: Id) -> Option<(&'static str, &[Id])> {
        let Node::Call { name, arguments, .. } = self.nodes[id] else { return None };
        Some((name, self.list(arguments)?))
    }

    /// The entries of a dictionary whose keys are all text.
    pub(super) fn dict(&self, id: Id) -> Option<Vec<(&str, Id)>> {
        let Node::Dict(items) = &self.nodes[id] else { return None };
        items.as_chunks().0.iter().map(|&[key, value]| Some((self.text(key)?, value))).collect()
    }
}

#[derive(Default)]
struct Machine<'a> {
    rest: &'a [u8],
    nodes: Vec<Node>,
    stack: Vec<Id>,
    marks: Vec<usize>,
    memo: BTreeMap<usize, Id>,
}

const TRUNCATED: &str = "the pickle ends too soon";
const DAMAGED: &str = "the pickle is damaged";

impl<'a> Machine<'a> {
    fn take(&mut self, count: usize) -> Result<&'a [u8], String> {
        Ok(self.rest.split_off(..count).ok_or(TRUNCATED)?)
    }

    fn unsigned(&mut self, width: usize) -> Result<usize, String> {
        Ok(self.take(width)?.iter().rev().fold(0, |sum, &byte| sum << 8 | usize::from(byte)))
    }

    fn signed(&mut self, width: usize) -> Result<Node, String> {
        let bytes = self.take(width)?;
        let sign = -i64::from(bytes.last().is_some_and(|&byte| byte >= 0x80));
        let value = bytes.iter().rev().fold(sign, |sum, &byte| sum << 8 | i64::from(byte));
        if width > 8 {
            Err("an integer has more than 64 bits".into())
        } else {
            Ok(Node::Int(value))
        }
    }

    fn counted(&mut self, width: usize) -> Result<&'a [u8], String> {
        let count = self.unsigned(width)?;
        self.take(count)
    }

    fn line(&mut self) -> Result<String, String> {
        let end = self.rest.iter().position(|&byte| byte == b'\n').ok_or(TRUNCATED)?;
        Ok(String::from_utf8_lossy(&self.take(end + 1)?[..end]).into_owned())
    }

    fn pop(&mut self) -> Result<Id, String> {
        Ok(self.stack.pop().ok_or(DAMAGED)?)
    }

    fn top(&self) -> Result<Id, String> {
        Ok(*self.stack.last().ok_or(DAMAGED)?)
    }

    /// The last `count` items, or those since the last mark.
    fn pop_many(&mut self, count: Option<usize>) -> Result<Vec<Id>, String> {
        let start = match count {
            Some(count) => self.stack.len().checked_sub(count),
            None => self.marks.pop().filter(|&mark| mark <= self.stack.len()),
        };
        Ok(self.stack.split_off(start.ok_or(DAMAGED)?))
    }

    /// Runs one opcode; the last one gives the root.
    fn step(&mut self) -> Result<Option<Id>, String> {
        let opcode = self.take(1)?[0];
        match opcode {
            b'.' => return self.pop().map(Some),
            0x80 => drop(self.take(1)?),
            0x95 => drop(self.take(8)?),
            b'(' => self.marks.push(self.stack.len()),
            b'q' | b'r' | 0x94 => {
                let key = match opcode {
                    0x94 => self.memo.len(),
                    _ => self.unsigned(if opcode == b'q' { 1 } else { 4 })?,
                };
                self.memo.insert(key, self.top()?);
            }
            b'h' | b'j' => {
                let key = self.unsigned(if opcode == b'h' { 1 } else { 4 })?;
                self.stack.push(*self.memo.get(&key).ok_or(DAMAGED)?);
            }
            b'a' | b'e' | b's' | b'u' => {
                let new = self
                    .pop_many([(b'a', 1), (b's', 2)].iter().find(|o| o.0 == opcode).map(|o| o.1))?;
                let top = self.top()?;
                let (Node::List(items) | Node::Dict(items)) = &mut self.nodes[top] else {
                    return Err(DAMAGED.into());
                };
                items.extend(new);
            }
            b'b' => {
                let (new, top) = (self.pop()?, self.top()?);
                if let Node::Call { state, .. } = &mut self.nodes[top] {
                    *state = Some(new);
                }
            }
            _ => {
                let node = self.value(opcode)?;
                self.stack.push(self.nodes.len());
                self.nodes.push(node);
            }
        }
        Ok(None)
    }

    fn value(&mut self, opcode: u8) -> Result<Node, String> {
        let text = |bytes: &[u8]| Node::Text(String::from_utf8_lossy(bytes).into_owned());
        Ok(match opcode {
            b'N' => Node::None,
            0x88 | 0x89 => Node::Int((opcode == 0x88).into()),
            b'K' => Node::Int(self.unsigned(1)? as i64),
            b'M' => Node::Int(self.unsigned(2)? as i64),
            b'J' => self.signed(4)?,
            0x8a => self.unsigned(1).and_then(|width| self.signed(width))?,
            b'G' => {
                Node::Float(f64::from_be_bytes(self.take(8)?.try_into().map_err(|_| TRUNCATED)?))
            }
            0x8c | b'U' => text(self.counted(1)?),
            b'X' | b'T' => text(self.counted(4)?),
            b'C' => Node::Bytes(self.counted(1)?.to_vec()),
            b'B' => Node::Bytes(self.counted(4)?.to_vec()),
            0x96 => Node::Bytes(self.counted(8)?.to_vec()),
            b')' | b']' => Node::List(Vec::new()),
            b'}' => Node::Dict(Vec::new()),
            b't' => Node::List(self.pop_many(None)?),
            0x85..=0x87 => Node::List(self.pop_many(Some(usize::from(opcode - 0x84)))?),
            b'Q' => Node::Persistent(self.pop()?),
            b'c' => global(&self.line()?, &self.line()?)?,
            0x93 => {
                let (name, module) = (self.pop()?, self.pop()?);
                match (&self.nodes[module], &self.nodes[name]) {
                    (Node::Text(module), Node::Text(name)) => global(module, name)?,
                    _ => return Err(DAMAGED.into()),
                }
            }
            b'R' => {
                let (arguments, callable) = (self.pop()?, self.pop()?);
                match self.nodes[callable] {
                    Node::Global("collections.OrderedDict") => Node::Dict(Vec::new()),
                    Node::Global(name) => Node::Call { name, arguments, state: None },
                    _ => return Err(DAMAGED.into()),
                }
            }
            _ => {
                return Err(format!(
                    "refused: opcode {opcode:#04x} is not plain data in protocols 2 to 5"
                ));
            }
        })
    }
}

fn global(module: &str, name: &str) -> Result<Node, String> {
    // NumPy 2 renamed its core.
    let full = format!("{}.{name}", module.replace("numpy._core", "numpy.core"));
    let allowed = ALLOWED.iter().find(|&&allowed| allowed == full);
    allowed.map(|name| Node::Global(name)).ok_or_else(|| {
        format!(
            "refused: it names '{}', and only tensors, arrays and plain values are read",
            full.escape_debug()
        )
    })
}
