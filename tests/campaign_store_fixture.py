"""Write tests/runner/store_vN for the present format N: `python tests/campaign_store_fixture.py`.

The results are the stand-in's. Once a format is released its fixture stays as it is, and must still open.
"""

import shutil
import tempfile
from contextlib import chdir
from pathlib import Path

from campaign_stand_in import StandIn

from fastmes import Config
from fastmes.runner.campaign.task import Job, run_target, save_setback
from fastmes.runner.stages import DONE
from fastmes.runner.store.checkpoint import FORMAT_VERSION
from fastmes.runner.store.folder import Store
from fastmes.runner.store.record import record_of
from fastmes.runner.targets import Target

STARS = {"KIC 1": "done", "KIC 2": "interrupted", "KIC 3": "cut", "KIC 4": "short"}


class Interrupted(StandIn):
    def add_significance(self, result, resume, checkpoint):
        super().add_significance(result, resume, checkpoint)
        raise InterruptedError


def main():
    store = Store(Path(__file__).parent / "runner" / f"store_v{FORMAT_VERSION}")
    shutil.rmtree(store.folder, ignore_errors=True)
    store.set_names(STARS)
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):  # so that the stored paths are relative
        for name, text in STARS.items():
            kind = Interrupted if text == "interrupted" else StandIn
            settings = kind(config=Config.named("paper"), significance=True)
            record = record_of(settings)
            store.join(record)
            job = Job(
                run_id="",
                store=store,
                settings=settings,
                record=record,
                catalogues=None,
                checkpoint_interval_s=0,
            )
            Path(f"{text}.csv").write_text(text)
            target = Target.of(name, [f"{text}.csv"])
            outcome = run_target(job, target, target.stamp())
            if outcome.state != DONE and kind is StandIn:
                save_setback(job, target, target.stamp(), outcome)


if __name__ == "__main__":
    main()
