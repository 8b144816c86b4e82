import os
import subprocess
import sys

WORK = "from mbwsignal.support.parallel import each; print(sum(each(abs, [-1, -2], '', jobs=2)))"


def test_workers_start_when_the_temporary_folder_has_an_accent(tmp_path):
    """Linux would take /dev/shm for joblib's folder, so that is named too."""
    (folder := tmp_path / "Zoë Müller").mkdir()
    moved = dict.fromkeys(("TMPDIR", "TEMP", "TMP", "JOBLIB_TEMP_FOLDER"), str(folder))
    done = subprocess.run([sys.executable, "-c", WORK], env=os.environ | moved, capture_output=True)
    assert (done.stdout.strip(), done.stderr) == (b"3", b"")
