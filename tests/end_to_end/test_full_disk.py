"""The real daemon on a disk that takes no write: its limit on the size of a file is set to nothing."""

import resource
from contextlib import contextmanager

from tests.control.example import id_of
from tests.end_to_end.plant import plant_in
from tests.service.waiting import eventually


@contextmanager
def no_room_for(process):
    usual = resource.prlimit(process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (0, usual[1]))
    yield
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, usual)


async def test_on_a_full_disk_no_command_leaves_the_alarm_shows_and_stop_holds(tmp_path):
    async with plant_in(tmp_path) as plant:
        grid = plant.grid
        await plant.start(settle_s=1)
        grid.fault(id_of("Cable A1-A2"))
        grid.on_write = lambda *_: setattr(grid, "frozen", True)
        await plant.approve()
        await eventually(lambda: plant.entries()[-1].kind == "sent")

        with no_room_for(plant.process):
            grid.frozen, grid.on_write = False, lambda *_: None
            await plant.logged("confirmed")
            (alarm,) = await eventually(lambda: plant.get("alarms"))
            assert (alarm["kind"], "cannot be written" in alarm["text"]) == ("journal", True)
            assert (await plant.http.get("/readyz")).status_code == 503
            approval = await plant.post("incidents/1/approve", plan_id="1-2")
            assert (approval.status_code, "cannot be written" in approval.text) == (409, True)
            assert (await plant.http.get("/api/v1/alarms", headers={"Authorization": "Bearer no"})).status_code == 401

            stop = await plant.post("stop")
            assert (stop.status_code, "This holds for now" in stop.text) == (503, True)
            await plant.reaches("halted", stopped_by="ana")
            assert "stopped" not in [entry.kind for entry in plant.entries()]

        await plant.is_ready()
        await plant.reaches("halted", stopped_by="ana", operating=None)
        assert (await plant.get("alarms"), len(grid.writes)) == ([], 1)
        kinds = [entry.kind for entry in plant.entries()]
        assert [kinds.count(kind) for kind in ("confirmed", "alarm", "stopped", "alarm_cleared")] == [1, 1, 1, 1]

        await plant.post("incidents/1/replan")
        await plant.approve()
        await plant.reaches("restored")
        assert (grid.dark_kw, grid.hazards, len(grid.writes)) == (0, [], 4)
        for command in (("verify", "site.toml"), ("replay", "site.toml", "1")):
            status, output = await plant.refeed("journal", *command)
            assert status == 0, output
