"""The works that the methods paragraphs cite, by the words with which they cite them."""

_REFERENCES = {
    "Abraham et al., 2014": "Abraham A, Pedregosa F, Eickenberg M, et al. (2014). Machine learning "
    "for neuroimaging with scikit-learn. Frontiers in Neuroinformatics 8, 14.",
    "Allen et al., 1998": "Allen PJ, Polizzi G, Krakow K, Fish DR, Lemieux L (1998). "
    "Identification of EEG events in the MR scanner: the problem of pulse artifact and a method "
    "for its subtraction. NeuroImage 8(3), 229-239.",
    "Allen et al., 2000": "Allen PJ, Josephs O, Turner R (2000). A method for removing imaging "
    "artifact from continuous EEG recorded during functional MRI. NeuroImage 12(2), 230-239.",
    "Barachant et al., 2012": "Barachant A, Bonnet S, Congedo M, Jutten C (2012). Multiclass "
    "brain-computer interface classification by Riemannian geometry. IEEE Transactions on "
    "Biomedical Engineering 59(4), 920-928.",
    "Esteban et al., 2019": "Esteban O, Markiewicz CJ, Blair RW, et al. (2019). fMRIPrep: a robust "
    "preprocessing pipeline for functional MRI. Nature Methods 16, 111-116.",
    "Farina and Merletti, 2004": "Farina D, Merletti R (2004). Methods for estimating muscle fibre "
    "conduction velocity from surface electromyographic signals. Medical and Biological "
    "Engineering and Computing 42(4), 432-445.",
    "Gramfort et al., 2013": "Gramfort A, Luessi M, Larson E, et al. (2013). MEG and EEG data "
    "analysis with MNE-Python. Frontiers in Neuroscience 7, 267.",
    "Groppe et al., 2011": "Groppe DM, Urbach TP, Kutas M (2011). Mass univariate analysis of "
    "event-related brain potentials/fields I. Psychophysiology 48(12), 1711-1725.",
    "Holm, 1979": "Holm S (1979). A simple sequentially rejective multiple test procedure. "
    "Scandinavian Journal of Statistics 6(2), 65-70.",
    "Hudgins et al., 1993": "Hudgins B, Parker P, Scott RN (1993). A new strategy for "
    "multifunction myoelectric control. IEEE Transactions on Biomedical Engineering 40(1), 82-94.",
    "Leitner et al., 2021": "Leitner C, Benatti S, Keller K, et al. (2021). UStEMG: an "
    "ultrasound transparent tattoo-based sEMG system for unobtrusive parallel acquisitions of "
    "muscle electro-mechanics. Annual International Conference of the IEEE EMBS.",
    "Liesefeld, 2018": "Liesefeld HR (2018). Estimating the timing of cognitive operations with "
    "MEG/EEG latency measures: a primer, a brief tutorial, and an implementation of various "
    "methods. Frontiers in Neuroscience 12, 765.",
    "Luck et al., 2021": "Luck SJ, Stewart AX, Simmons AM, Rhemtulla M (2021). Standardized "
    "measurement error: a universal metric of data quality for averaged event-related potentials. "
    "Psychophysiology 58(6), e13793.",
    "Nichols and Holmes, 2002": "Nichols TE, Holmes AP (2002). Nonparametric permutation tests for "
    "functional neuroimaging: a primer with examples. Human Brain Mapping 15(1), 1-25.",
    "Rosati et al., 2021": "Rosati G, Cisotto G, Sili D, et al. (2021). Inkjet-printed fully "
    "customizable and low-cost electrodes matrix for gesture recognition. Scientific Reports. "
    "doi:10.1038/s41598-021-94526-5",
    "Schuirmann, 1987": "Schuirmann DJ (1987). A comparison of the two one-sided tests procedure "
    "and the power approach for assessing the equivalence of average bioavailability. Journal of "
    "Pharmacokinetics and Biopharmaceutics 15(6), 657-680.",
    "Task Force, 1996": "Task Force of the European Society of Cardiology and the North American "
    "Society of Pacing and Electrophysiology (1996). Heart rate variability: standards of "
    "measurement, physiological interpretation and clinical use. Circulation 93(5), 1043-1065.",
    "Tian et al., 2019": "Tian L, Zimmerman B, Akhtar A, et al. (2019). Large-area MRI-compatible "
    "epidermal electronic interfaces for prosthetic control and cognitive monitoring. Nature "
    "Biomedical Engineering. doi:10.1038/s41551-019-0347-x",
    "Worsley et al., 1996": "Worsley KJ, Marrett S, Neelin P, Vandal AC, Friston KJ, Evans AC "
    "(1996). A unified statistical approach for determining significant signals in images of "
    "cerebral activation. Human Brain Mapping 4(1), 58-73.",
    "Yang et al., 2019": "Yang K, Nicolini L, Kuang I, Lu N, Djurdjanovic D (2019). Long-term "
    "modeling and monitoring of neuromusculoskeletal system performance using tattoo-like EMG "
    "sensors. International Journal of Prognostics and Health Management 10(3).",
}


def cited(text: str) -> list[str]:
    """Give the references that a text cites."""
    return [reference for words, reference in _REFERENCES.items() if words in text]


def with_references(text: str) -> str:
    """Give a text as a file, with its references below it."""
    return "\n\n".join([text, "References", *cited(text)]) + "\n"
