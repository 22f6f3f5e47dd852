"""What the name of a column or channel says about it."""

import re
from collections import Counter
from collections.abc import Sequence

from .units import SECONDS, VOLTS, standard_unit

_WORDS = {
    "marker": "marker markers event events annotation annotations comment comments stimulus "
    "restimulus mark mrk",
    "label": "label labels class gesture",
    "stim": "trigger triggers trig ttl sync status digital stim sti",
    "ecg": "ecg ekg cardiac cardio",
    "eog": "eog veog heog eogl eogr eogv eogh",
    "emg": "emg semg hdemg",
    "eeg": "eeg",
    "resp": "resp respiration respiratory breathing",
    "misc": "force torque grip load dynamometer pressure acc accel accelerometer acceleration accx "
    "accy accz gyro gyr gyroscope gyrox gyroy gyroz mag magnetometer magx magy magz angle "
    "goniometer position velocity orientation quat imu eda gsr temp temperature ppg bvp pleth spo "
    "glove battery kraft mvc repetition rerepetition trial",
}
_MUSCLES = re.compile(
    r"flexor|extensor|biceps|triceps|deltoid|trapezius|brachi|pronator|supinator|pector|vastus|"
    r"rectus|tibialis|soleus|gastroc|glute|abductor|adductor|masseter|zygomatic|corrugator"
)
# As in EMGleft, rEMG, EMGFDI and emgright. Other words seldom hold these letters in a row.
_SIGNAL_IN_A_WORD = re.compile(r"(EMG|ECG|EKG|EOG|(?<![a-z]{2})(?:[Ee]mg|[Ee]cg|[Ee]kg|[Ee]og))")
_VOLTS_WITHIN = re.compile(r"(?:^|[(\[_ ])([muµμ]V)(?:$|[)\]_ ])")  # as in "EMG (mV) left"
_SCALP = re.compile(r"(fp|af|f|ft|fc|t|c|tp|cp|p|po|o|i)(z|\d{1,2})h?|[am][12]", re.IGNORECASE)
_TIME = {"time", "times", "timestamp", "timestamps", "stamp", "datetime", "zeit", "temps", "tiempo",
         "tempo", "elapsed", "seconds", "millis", "micros", "milliseconds", "secs", "msec",
         "msecs"}  # fmt: skip
_COUNTER = {"seq", "nseq", "sequence", "index", "idx", "sample", "samples", "counter", "frame",
            "packet", "package", "unnamed", "row"}  # fmt: skip


def words(name: str) -> list[str]:
    """Split a name into lower-case words, at capitals too."""
    spaced = _SIGNAL_IN_A_WORD.sub(r" \1 ", name)
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{3})(?=[A-Z][a-z]{2})", " ", spaced)
    return re.findall(r"[^\W\d_]+", spaced.lower())


def split_unit(header: str) -> tuple[str, str | None]:
    """Split ``Flexor (µV)``, ``TIME [ms]`` or ``emg_uV`` into a name and a unit."""
    found = re.fullmatch(r"(.*?)\s*[(\[{<（](?:in )?([^()\[\]]+)[)\]}>）](:?)", header)
    if found and (unit := standard_unit(found[2])) and not _is_place(found[1], found[2]):
        return (header if found[3] else found[1] or header), unit
    found = re.fullmatch(r"(.+?)(?:\s*[/,]\s*| in |[_ ])([^\W\d_]+)", header)
    if found and (unit := standard_unit(found[2])):
        # A bare last word is a unit only where it cannot be part of a name, such as "Lead V".
        is_clock = unit in SECONDS and (is_time(found[1], None) or is_counter(found[1]))
        is_force = found[2] in ("N", "kg") and kind_from_name(found[1]) == "misc"
        is_lead = unit == "V" and bool(re.search("lead|eog$", found[1], re.IGNORECASE))
        if is_clock or is_force or (unit in VOLTS and not is_lead):
            return found[1], unit
    found = _VOLTS_WITHIN.search(header)
    return header, found and standard_unit(found[1])


def _is_place(name: str, text: str) -> bool:
    """Tell left, mediolateral and medial gastrocnemius from litres, millilitres and milligrams."""
    is_muscle = kind_from_name(name) == "emg"
    return (text in ("L", "l", "ML") and "vol" not in name.lower()) or (
        is_muscle and text in ("M", "MG", "S")
    )


def is_time(name: str, unit: str | None) -> bool:
    """Tell whether a column is named like a clock."""
    plain = name.strip().lower()
    short = plain in ("t", "ts", "s", "sec", "ms", "min") or (
        unit in SECONDS and (plain == "x" or is_counter(name))
    )
    return unit not in VOLTS and (short or not _TIME.isdisjoint(words(name)))


def is_counter(name: str) -> bool:
    """Tell whether a column is named like a count of samples."""
    short = name.strip().lower() in ("", "#", "n", "i", "no", "no.", "nr", "id", "count")
    return short or not _COUNTER.isdisjoint(words(name))


def kind_from_name(name: str) -> str | None:
    """Give the kind that a name states. Only the last part of ``EMG sensor: ACC X`` counts."""
    for part in reversed(re.split(r"[/:]", name)):
        kinds = [
            kind for word in words(part) for kind, known in _WORDS.items() if word in known.split()
        ]
        # "EMG grip" is EMG, but "EMG trigger" is a trigger.
        for kind in ("stim", "ecg", "eog", "emg", "eeg", *kinds[::-1]):
            if kind in kinds:
                return kind
    return "emg" if _MUSCLES.search(name.lower()) else None


def is_scalp_site(name: str) -> bool:
    """Tell whether a name is a place in the 10-20 system."""
    return bool(_SCALP.fullmatch(name.strip()))


def unique_names(names: Sequence[str]) -> list[str]:
    """Give repeated names the endings ``-0``, ``-1`` and so on, as MNE does."""
    counts, taken, unique = Counter(names), set(names), []
    for name in names:
        if counts[name] > 1:
            name = next(f"{name}-{n}" for n in range(2 * len(names)) if f"{name}-{n}" not in taken)
            taken.add(name)
        unique.append(name)
    return unique
