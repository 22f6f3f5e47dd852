"""Small exports of known values, written from each maker's description of its format."""

import struct

import numpy as np

X = np.random.default_rng(0).normal(0, 40, (2, 600)).round(1)  # µV, at 1000 Hz


def rows(template, values=X, first=0):
    """Fills in the sample's number ``n``, its time ``t``, and the two values in µV, mV and V."""
    return "".join(
        template.format(n=n, t=f"{n / 1000:.3f}", a=a, b=b, ma=f"{a / 1e3:.4f}",
                        mb=f"{b / 1e3:.4f}", va=f"{a / 1e6:.7f}", vb=f"{b / 1e6:.7f}",
                        frame=n // 10 + 1, sub=n % 10, ms=1.6e12 + n) + "\n"
        for n, (a, b) in enumerate(values.T, first)
    )  # fmt: skip


def labchart(ranges="10.00 mV|500.0 µV", columns="{ma}|{b}", values=X):
    return (
        "Interval=|0.001 s\nExcelDateTime=|4.5855500000000000e+04|07/17/25 12:00:00\n"
        f"TimeFormat=|StartOfBlock\nChannelTitle=|EMG 1|EMG 2\nRange=|{ranges}\n"
    ) + rows("{t}|" + columns, values)


def lvm_segment(values, first, columns="{t}|{va}|{vb}", start=None):
    start = first / 1000 if start is None else start
    return (
        f"|\nChannels|2||\nSamples|{values.shape[1]}|{values.shape[1]}|\n"
        f"Date|2020/01/02|2020/01/02|\nTime|10:00:{start:06.3f}|10:00:{start:06.3f}|\n"
        "Y_Unit_Label|Volts|Volts|\nX_Dimension|Time|Time|\n"
        f"X0|{first / 1000:.3f}|{first / 1000:.3f}|\nDelta_X|0.001000|0.001000|\n"
        "***End_of_Header***|||\nX_Value|EMG 1|EMG 2|Comment\n"
    ) + rows(columns, values, first)


LVM = "LabVIEW Measurement|\nWriter_Version|2\n***End_of_Header***|\n"
DISCOVER = (
    "Application:| Trigno Discover (2.1)\nCollection Length (seconds):| 0.6\n"
    "Avanti 1 (111)| | Avanti 2 (222)\nsensor mode: 40| | sensor mode: 40\n"
    "EMG 1 Time Series (s)| EMG 1 (mV)| EMG 1 Time Series (s)| EMG 1 (mV)\n| 1000 Hz| | 1000 Hz\n"
    "| 0.001 s| | 0.001 s| | Type| Name| Label| Time (s)\n"
)
# With | for the separator. Each holds X as two EMG channels, and needs these arguments.
EXPORTS = {
    "biometrics.txt": (
        "File Name: a.log\n"
        "Channel 1: 'EMG 1', 600 values, engineering units: mV, no filters.\n"
        "Channel 2: 'EMG 2', 600 values, engineering units: mV, no filters.\n\n"
        + rows("{ma}|{mb}"),
        {"sfreq": 1000},
    ),
    "labchart.txt": (labchart(), {}),
    "labview.lvm": (LVM + lvm_segment(X[:, :300], 0) + lvm_segment(X[:, 300:], 300), {}),
    "labview_without_times.lvm": (LVM + lvm_segment(X, 0, "|{va}|{vb}"), {}),
    "vicon.csv": (
        "Events\n100\nSubject|Context|Name|Time (s)|Description\nS1|Left|Foot Off|0.25|\n\n"
        "Devices\n1000\n||Myon - Voltage|\nFrame|Sub Frame|EMG1|EMG2\n||V|V\n"
        + rows("{frame}|{sub}|{va}|{vb}")
        + "\nTrajectories\n100\n||S1:RHEE||\nFrame|Sub Frame|X|Y|Z\n||mm|mm|mm\n1|0|1.5|2.5|3.5\n",
        {},
    ),
    "shimmer.csv": (
        "S1_Timestamp_Unix_CAL|S1_EMG_CH1_24BIT_CAL|S1_EMG_CH2_24BIT_CAL|\nms|mV|mV|\n"
        + rows("{ms}|{ma}|{mb}|"),
        {},
    ),
    "shimmer_capture.csv": (
        "Shimmer|Shimmer|Shimmer\nTimestamp|EMG CH1|EMG CH2\nCAL|CAL|CAL\nmSecs|mVolts|mVolts\n"
        + rows("{n}|{ma}|{mb}"),
        {},
    ),
    "discover.csv": (
        DISCOVER + rows("{t}| {ma}| {t}| {mb}").replace("\n", "| | General| E1| go| 0.25\n", 1),
        {},
    ),
    "delsys_api.csv": (
        "(1)Avanti Sensor|(2)Avanti Sensor\nEMG 1 (1000.0)|EMG 1 (1000.0)\n" + rows("{ma}|{mb}"),
        {"unit": "mV"},
    ),
    "titled.txt": ("Sampling rate: 1000 Hz\nUnits: mV\nEMG 1|EMG 2\n" + rows("{ma}|{mb}"), {}),
}


def siemens(name, leads, seconds):
    """Gives a log with a trigger before the hundredth sample, and a text among the samples."""
    words = (leads.T + 8192 * np.arange(len(leads))).astype(int).ravel().astype(str).tolist()
    words.insert(100 * len(leads), "5000")
    words.insert(7, "5002 uiHwRevision: 2, 5000 6002")
    settings = "1 1 2 40 280" if name == "ECG" else "1 2 40 280"
    return (
        f"{settings} {' '.join(words)} 5003\nLogStartMDHTime:  86399000\n"
        f"LogStopMDHTime:   {round(1000 * seconds) - 1000}\n6003\n"
    )


def poly5(per_block=256):
    header = struct.pack(
        "<31sH81pHHBHi4x7HiHHH64x", b"POLY SAMPLE FILEversion 2.03\r\n\x1a", 203, b"a", 1000, 1000,
        0, 4, 600, 2020, 1, 2, 4, 10, 0, 0, 3, per_block, 8 * per_block, 0,
    )  # fmt: skip
    for name in ("(Lo) EMG 1", "(Hi) EMG 1", "(Lo) EMG 2", "(Hi) EMG 2"):
        header += struct.pack("<41p4x11p80x", name.encode(), "µVolt".encode())
    blocks = (X.T[n : n + per_block].astype("<f4").tobytes() for n in range(0, 600, per_block))
    return header + b"".join(bytes(86) + block for block in blocks)


def xdf(streams):
    """Gives a file of streams, each a name, type, rate, stamps, samples and its clock's offset."""

    def chunk(tag, content):
        return b"\x04" + struct.pack("<IH", len(content) + 2, tag) + content

    content = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (name, kind, rate, stamps, samples, offset) in enumerate(streams, 1):
        is_text, key = isinstance(samples[0], str), struct.pack("<I", number)
        count = 1 if is_text else len(samples[0])
        about = "".join(
            f"<channel><label>c{n}</label><unit>microvolts</unit></channel>" for n in range(count)
        )
        info = (
            f"<info><name>{name}</name><type>{kind}</type><channel_count>{count}</channel_count>"
            f"<nominal_srate>{rate}</nominal_srate><desc><channels>{about}</channels></desc>"
            f"<channel_format>{'string' if is_text else 'double64'}</channel_format></info>"
        )
        body = b"".join(
            struct.pack("<Bd", 8, stamp - offset)
            + (bytes([1, len(sample)]) + sample.encode() if is_text else sample.tobytes())
            for stamp, sample in zip(stamps, samples, strict=True)
        )
        content += chunk(2, key + info.encode())
        content += chunk(3, key + b"\x04" + struct.pack("<I", len(stamps)) + body)
        for time in np.linspace(stamps[0], stamps[-1], 4):
            content += chunk(4, key + struct.pack("<dd", time - offset, offset))
    return content
