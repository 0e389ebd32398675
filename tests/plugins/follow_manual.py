"""Do what docs/plugins.md says, in the current folder and environment. .ci/plugins runs this."""

import re
import subprocess
import sys
from itertools import product
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PAGE = (ROOT / "docs" / "plugins.md").read_text("utf-8")
#: What the commands must print: each plugin in the list, in the help, and as -sub_pc.
EXPECTED = [
    r"polynomial +Truncated Neumann.*\s+\[krylith-polynomial\]",
    r"-ksp gcr: Generalized",
    r"-pc_degree  \(an integer",
    r"-sub_pc polynomial -sub_pc_degree 4",
    r"\d+ passed",
    r"sweep +One forward sweep.*\s+\[krylith-sweep\]",
    r"-pc sweep: One forward.*\n  -pc_omega",
    r"-pc ilu0 -pc_ordering rcm",
    r"-sub_pc sweep -sub_pc_omega 1.1",
]

printed = ""
for title, text in re.findall(r'^```\w+ title="(.*?)"\n(.*?)^```', PAGE, re.M | re.S):
    if title == "commands":
        printed += subprocess.check_output(["bash", "-e", "-c", text], text=True)
        continue
    Path(title).parent.mkdir(parents=True, exist_ok=True)
    Path(title).write_text(text, "utf-8")
    template = ROOT / "plugins" / title
    if template.exists():
        assert template.read_text("utf-8") == text, f"The manual differs from {template}."

missing = [pattern for pattern in EXPECTED if not re.search(pattern, printed)]
assert not missing, f"{printed}\nThe commands did not print {missing}."

import krylith  # noqa: E402

BUILT_IN = {
    "sweep -pc_omega 1.3": "sor -pc_omega 1.3 -pc_sweep forward -pc_precision double",
    "ilu0 -pc_ordering rcm": "ilu -pc_ordering rcm",
}
for scale, pair in product((1, 1 + 2j), BUILT_IN.items()):
    A = scale * krylith.gallery.convection2d(5)
    A = A @ A + 9 * A  # With five points, ILU(0) would change only the diagonal.
    ours, theirs = (krylith.preconditioner(A, f"-pc {name}") @ A.diagonal() for name in pair)
    assert abs(ours - theirs).max() < 1e-12, f"The manual's -pc {pair[0]} is not -pc {pair[1]}."

Path("test_ilu0.py").write_text(
    "from krylith.testing import PreconditionerSuite\n"
    "class TestILU0(PreconditionerSuite):\n"
    "    options, has_transpose = '-pc ilu0', True\n"
)
subprocess.run([sys.executable, "-m", "pytest", "-q", "test_ilu0.py"], check=True)
print("The plugins of the manual install, are listed, and run as -sub_pc.")
