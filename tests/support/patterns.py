"""A made-up polarised element, and its pattern in each file format."""

import numpy as np

THETA, PHI = np.arange(0.0, 181, 10), np.arange(0.0, 361, 15)


def element_fields(theta_deg, phi_deg, ratio=1.0):
    """E_θ and E_φ of an x-polarised element that leans to one side."""
    theta, phi = np.radians(theta_deg), np.radians(phi_deg)
    u, v = np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi)
    co = np.cos(theta / 2) ** (4 * ratio) * (1 + 0.3 * u + 0.2 * v)
    cross = 0.1j * (1 + u) * np.cos(theta / 2) ** 2
    return co * np.cos(phi) + cross * np.sin(phi), cross * np.cos(phi) - co * np.sin(phi)


def _row(theta, phi, hertz, separator=" "):
    parts = element_fields(theta, phi, hertz / 10e9)
    return separator.join(f"{x:.7e}" for part in parts for x in (part.real, part.imag))


def hfss_text(frequencies=(10e9,)):
    lines = [f"0 180 {len(THETA)}", f"0 360 {len(PHI)}", f"Frequencies {len(frequencies)}"]
    for hertz in frequencies:
        lines += [f"Frequency {hertz}", *(_row(t, p, hertz) for t in THETA for p in PHI)]
    return "\n".join(lines) + "\n"


def cst_text(frequencies=(10e9,)):
    lines = ["// CST Farfield Source File", "// Version:", "3.0", "// Data Type", "Farfield"]
    lines += ["// #Frequencies", str(len(frequencies)), "// Position", "0 0 0", "// Powers"]
    lines += [f"1\n1\n1\n{hertz}\n" for hertz in frequencies]
    for hertz in frequencies:
        lines += ["// >> Total #phi samples, total #theta samples", f"{len(PHI)} {len(THETA)}"]
        lines += ["// >> Phi, Theta, Re(E_Theta), Im(E_Theta), Re(E_Phi), Im(E_Phi):"]
        lines += [f"{p} {t} {_row(t, p, hertz)}" for p in PHI for t in THETA]
    return "\n".join(lines) + "\n"


def csv_text(frequencies=(10e9,)):
    lines = ["frequency_ghz,theta_deg,phi_deg,re_etheta,im_etheta,re_ephi,im_ephi"]
    for hertz in frequencies:
        lines += [f"{hertz / 1e9},{t},{p},{_row(t, p, hertz, ',')}" for t in THETA for p in PHI]
    return "\n".join(lines) + "\n"


WRITERS = {"ffd": hfss_text, "ffs": cst_text, "csv": csv_text}
