//! One row's cells as a sum, and as the definition of a figure.

use migflux_runtime::sums::{Bound, CountedBy, Definition, Period, Places, Quantity, Sum};
use strum::EnumCount;

use super::cells;
use super::key::Key;
use super::places::{PlaceCells, Refusal};

/// The text of each column, which is empty where a table has none.
#[derive(Clone, Copy, Default)]
pub(super) struct Row<'t>([&'t str; Key::COUNT]);

impl<'t> Row<'t> {
    pub(super) fn get(&self, key: Key) -> &'t str {
        self.0[key as usize]
    }

    pub(super) fn set(&mut self, key: Key, text: &'t str) {
        self.0[key as usize] = text;
    }

    pub(super) fn quantity(&self) -> Result<Quantity, String> {
        let text = self.get(Key::Quantity);
        text.parse().map_err(|_| format!("the quantity '{text}' is not flow, net or stock"))
    }

    pub(super) fn sum(&self, period: Period, places: &PlaceCells) -> Result<Sum, Refusal> {
        let quantity = self.quantity()?;
        let read = |key: Key| match places.read(self.get(key))? {
            Places::Foreign if key != Key::Birth => {
                Err(Refusal::from(format!("only a birth can be foreign, and not the {key}")))
            }
            places => Ok(places),
        };
        let [birth, origin, destination, residence] = Key::PLACES.map(read);
        let (birth, origin, destination, residence) = (birth?, origin?, destination?, residence?);
        let destination = match quantity {
            Quantity::Flow if residence == Places::All => destination,
            Quantity::Flow => {
                return Err("a flow has an origin and a destination, and no residence"
                    .to_owned()
                    .into());
            }
            _ if origin == Places::All && destination == Places::All => residence,
            _ => {
                let cause =
                    "stocks and net migration have a residence, and no origin or destination";
                return Err(cause.to_owned().into());
            }
        };
        let (sex, age) = (cells::sex(self.get(Key::Sex))?, cells::ages(self.get(Key::Age))?);
        Ok(Sum { quantity, period, birth, origin, destination, sex, age })
    }

    pub(super) fn bound(&self) -> Result<Option<Bound>, String> {
        let text = self.get(Key::Bound);
        let unknown = |_| format!("the bound '{text}' is not at_least or at_most");
        (!text.is_empty())
            .then(|| text.replace([' ', '-'], "_").parse().map_err(unknown))
            .transpose()
    }

    pub(super) fn definition(&self, sum: &Sum, places: &PlaceCells) -> Result<Definition, Refusal> {
        let counted_by = match self.get(Key::CountedBy) {
            "" if sum.birth == Places::All => CountedBy::Residence,
            "" => CountedBy::Birth,
            text => text.parse().map_err(|_| {
                format!("counted_by is '{text}', and not residence, birth, citizenship or model")
            })?,
        };
        let reporter = match places.read(self.get(Key::Reporter))? {
            Places::All => None,
            Places::One(place) => Some(place.0 as u16),
            _ => return Err("the reporter must be one place".to_owned().into()),
        };
        Ok(Definition {
            source: self.get(Key::Source).to_owned(),
            reporter,
            counted_by,
            least_stay: cells::stay(self.get(Key::LeastStay))?,
            since: self.whole(Key::Since)?,
            noise_floor: self.whole(Key::NoiseFloor)?.unwrap_or(0),
        })
    }

    fn whole<T: std::str::FromStr>(&self, key: Key) -> Result<Option<T>, String> {
        let text = self.get(key);
        let fault = || format!("'{text}' in column {key} is not a whole number");
        (!text.is_empty()).then(|| cells::whole(text).ok_or_else(fault)).transpose()
    }
}
