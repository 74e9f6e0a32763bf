import re
import subprocess
import sys


def peak_of(code):
    """The most bytes that a fresh interpreter holds while it runs `code`. Linux only."""
    program = f"{code}\nprint(open('/proc/self/status').read())"
    status = subprocess.check_output([sys.executable, "-W", "ignore", "-c", program], text=True)
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", status)[1])
