"""What a column's name or a line of metadata says."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

from ..units import frequency_unit

_FIELD_UNITS = {"g", "gauss", "kg", "mt", "t", "tesla", "μt", "ut", "oe", "koe"}
_OTHER_UNITS = {"s", "ms", "μs", "us", "ns", "k", "dbm", "v", "mv", "μv", "uv", "au", "%", "arb"}
_LONGEST_NAME = 200
_SWEEP_WORDS = {"mw", "microwave", "sweep", "chirp", "frequency", "freq", "full", "size"}
_SIGMA_WORDS = {"sigma", "σ", "std", "stdev", "stddev", "stderr", "sem", "uncertainty"}
_DIRECTIONS = {
    "up": "up upward upwards upsweep forward fwd rising ascending lowtohigh lowhigh u + 1",
    "down": "down downward downwards downsweep dn reverse backward falling descending "
    "hightolow highlow d - -1",
}
# The first role that shares a word with the name wins.
_ROLES = {
    "time": "time timestamp date duration elapsed delay temperature power rate step rabi",
    "sigma": "sigma σ error errors err std stdev stddev stderr sd se sem uncertainty unc noise "
    "deviation dy yerr",
    "direction": "direction dir",
    "start": "start fstart begin fmin",
    "stop": "stop fstop end fmax",
    "window": "window bandwidth bw span width",
    "signal": "signal signals sig enhancement polarization polarisation pol integral intensity "
    "amplitude amp counts contrast area fluorescence pl voltage y",
    "frequency": "f0 f fc freq freqs frequency frequencies frequenz frequence centre center nu ν "
    "detuning",
    "field": "field b0 b h0",
    "repeat": "rep repeat repetition run trial",
    "scan": "scan",
}
_ROLE_WORDS = {role: set(words.split()) for role, words in _ROLES.items()}


@dataclass(frozen=True)
class Name:
    """A name taken apart: ``"Signal up (V)"`` has the words signal and up, and the unit V."""

    words: tuple[str, ...]
    unit: str

    @classmethod
    def of(cls, text: str) -> "Name":
        text = text.strip(" '\"")[:_LONGEST_NAME]
        letters = unicodedata.normalize("NFKD", text.replace("+/-", "±"))
        text = "".join(letter for letter in letters if not unicodedata.combining(letter))
        unit = ""
        marked = re.search(r"[(\[]([^()\[\]]*)[)\]]$|(?:/| in )\s*(\S+)$", text)
        if marked and not direction_named(marked[1] or ""):
            text, unit = text[: marked.start()], (marked[1] or marked[2] or "").strip()
            unit = unit.removeprefix("in ")
        text = re.sub(r"(?i)([kmg]?hz|mt)\b", lambda match: f" {match[1].lower()}", text)
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[a-zA-Z]{2})(?=\d)", " ", text)
        words = re.findall(r"[^\W_]+", spaced.lower().replace("±", " error "))
        units = [word for word in words if frequency_unit(word) or word in ("mt", "gauss")]
        return cls(tuple(word for word in words if word not in units), next(iter(units), unit))

    @property
    def role(self) -> str | None:
        """What the column holds, as far as its name and unit tell."""
        words = set(self.words)
        if self.unit.lower() in _FIELD_UNITS:
            return "field"
        if "rate" in words and words <= {"rate", "count", "counts", "photon"}:
            return "signal" if len(words) > 1 else None  # Unlike a sweep rate.
        role = next((role for role, known in _ROLE_WORDS.items() if words & known), None)
        if role == "sigma" and words & _ROLE_WORDS["frequency"]:
            return "frequency error"
        if role == "window" and words & {"centre", "center"}:
            return "frequency"
        if role == "window" and not self._is_full_sweep_width():
            return "other width"
        if role == "field" and frequency_unit(self.unit):
            return "window"  # The paper's B.
        if role == "scan" and self.number is not None:
            return "repeat"
        return role or ("signal" if self.direction else None)

    def _is_full_sweep_width(self) -> bool:
        """False for a pulse width, a line width, a half window and the like."""
        plain = set(self.words) <= _SWEEP_WORDS | _ROLE_WORDS["window"] | {"b"}
        return plain and (not self.unit or bool(frequency_unit(self.unit)))

    @property
    def number(self) -> int | None:
        """The number in a name such as ``signal_2``."""
        return next((int(w) for w in reversed(self.words) if re.fullmatch("[0-9]{1,9}", w)), None)

    @property
    def stem(self) -> tuple[str, ...]:
        """The words without any number or direction."""
        return tuple(w for w in self.words if not w.isdigit() and not direction_named(w))

    @property
    def direction(self) -> str | None:
        """The sweep direction in a name such as ``signal_up``."""
        named = (direction_named(word) for word in self.words if len(word) > 1)
        return next(filter(None, named), None)


def direction_named(text: str) -> str | None:
    """``"up"`` or ``"down"`` for the usual ways of writing them, otherwise None."""
    word = text.strip()[:_LONGEST_NAME].lower()
    word = re.sub(r"(?<=[a-z])[-_ ]+|\s*sweep|^\+(?=1)|\.0+(e\+00)?$", "", word)
    word = word.removesuffix("sweep").replace("−", "-")
    return next((name for name, words in _DIRECTIONS.items() if word in words.split()), None)


def without_plot_names(titles: list[str]) -> list[Name]:
    """The names in LabVIEW's header, "axis - plot". Empty for any other header."""
    parts = [title.rpartition(" - ") for title in titles]
    if len(parts) < 2 or parts[0][2] != parts[1][2] or not all(axis for axis, _, _ in parts):
        return []
    return [Name.of(f"{Name.of(plot).direction or ''} {axis}") for axis, _, plot in parts]


def is_unit(text: str) -> bool:
    """Whether a cell under the header is a unit."""
    bare = unicodedata.normalize("NFKD", text).strip("()[] ").lower().replace(".", "")
    return bool(frequency_unit(bare)) or bare in _FIELD_UNITS | _OTHER_UNITS


def is_placeholder(title: str, position: int) -> bool:
    """Whether a title is one that a program made up: ``0``, ``Var1``, ``Column 1`` or ``A``."""
    made_up = re.fullmatch(r"(?i)((var|col|column|v|x|unnamed:)[ _]?\d+)?", title)
    return bool(made_up) or title in (str(position - 1), str(position - 2), chr(64 + position))


def keys_and_values(line: str) -> Iterator[tuple[str, str]]:
    """The entries in a line such as ``window_mhz: 10, direction: up``."""
    for part in re.split(r"[,;]\s*(?=[A-Za-z][\w ()\[\]]{0,40}[:=])", line.replace('"', "")):
        match = re.fullmatch(r"\s*([^:=,;\t]{1,40})[:=,;\t]+(.*)", part)
        match = match or re.fullmatch(r"\s*(\w+) +(\S+(?: \w?Hz)?)", part)
        if not match or len(part) > _LONGEST_NAME:
            continue
        key, value = match[1].strip(), match[2].strip(" ,;\t")
        if key.lower() == "sweep" and value.isalpha() and direction_named(value):
            key = "direction"
        plausible = value[:1].isdigit() or direction_named(value) or re.search("[:=]", part)
        if plausible:
            yield key, re.sub(r"[,;\t]+(?=\w?Hz)", " ", value)


def states_sweep(line: str) -> bool:
    """Whether a line gives the window, the direction or σ."""
    return any(metadata_name(key) for key, _ in keys_and_values(line))


def metadata_name(key: str) -> Name | None:
    """The name of a metadata key, if it can only mean the sweep's window or direction, or σ."""
    name = Name.of(key)
    words = set(name.words)
    if name.role == "sigma":
        is_of_signal = words - {"signal"} <= _SIGMA_WORDS and not frequency_unit(name.unit)
        return name if is_of_signal else None
    known = words <= _SWEEP_WORDS | {"window", "width", "bandwidth", "direction", "dir"}
    return name if known and words != {"width"} and name.role in ("window", "direction") else None
