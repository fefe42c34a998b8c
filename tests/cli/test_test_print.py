"""test-print as an administrator runs it, against a printer that charges."""

import asyncio
import json
import os
import pty
import signal
import sys
import termios
from subprocess import DEVNULL, PIPE

import pytest

from bridge.ipp.codec import GroupTag, Tag
from tests.fakes.paid_printer import CANCEL, CLOSE, CREATE, FIGURE_2, GET_JOB, PRINT, SEND, VALIDATE, PaidPrinter
from tests.fakes.printer import HANG_UP
from tests.waiting import until

HURRIED = "import bridge.ipp.printing.job as job, bridge.cli.main as cli; job.POLL_S = 0.01; cli.main()"
IN_STEPS = {"operations_supported": [PRINT, VALIDATE, CREATE, SEND, CANCEL, GET_JOB, CLOSE]}


async def start(printer, *words, stdin=DEVNULL):
    command = (sys.executable, "-c", HURRIED, "test-print", printer.uri, *words)
    return await asyncio.create_subprocess_exec(*command, stdin=stdin, stdout=PIPE, stderr=PIPE, start_new_session=True)


async def finish(process):
    out, err = await process.communicate()
    assert b"Traceback" not in err, err.decode()
    return process.returncode, out.decode(), err.decode()


async def run(printer, *words):
    return await finish(await start(printer, *words))


async def test_paid_printing_goes_as_in_the_standard(tmp_path):
    (tmp_path / "password").write_text("test123\n")
    (file := tmp_path / "report").write_bytes(b"%PDF-1.4\n" + b"<< /Type /Page >>\n" * 20 + os.urandom(200_000))
    async with PaidPrinter() as printer:
        status, out, err = await run(printer, file, "--user", "test", "--password-file", tmp_path / "password")
    assert (status, err) == (0, "")
    assert printer.operations == [VALIDATE, PRINT, GET_JOB, GET_JOB, GET_JOB]
    assert printer.asked[0].attributes(GroupTag.OPERATION)["job-impressions-estimated"] == [(Tag.INTEGER, 20)]
    assert printer.documents == [file.read_bytes()]
    assert out.splitlines() == [
        "Account: 14 pages in account.",
        "The printer would take report (application/pdf).",
        "Job 1234 is created.",
        'Job 1234: processing, 8 printed "6 pages in account."',
        "Job 1234: stopped, 14 printed: the account has reached its limit; add credit, or have the limit raised"
        ' (see https://print.example.org/account) "Need to order more pages."',
        'Job 1234: completed, 20 printed "20 pages charged."',
    ]


async def test_the_suggested_user_is_named_in_the_error_and_offered_on_a_terminal():
    async with PaidPrinter(login="guest:secret") as printer:
        status, _, err = await run(printer)
        assert status == 1
        assert 'suggests the user name "guest"' in err
        keyboard, terminal = pty.openpty()
        process = await start(printer, "--validate-only", stdin=terminal)
        await process.stderr.readuntil(b"[guest]")
        os.write(keyboard, b"\n")
        # Turning off the echo discards what has been typed, and comes after the prompt.
        await until(lambda: not termios.tcgetattr(terminal)[3] & termios.ECHO)
        os.write(keyboard, b"secret\n")
        status, _, err = await finish(process)
        os.close(keyboard)
        os.close(terminal)
    assert (status, printer.operations) == (0, [VALIDATE]), err


async def test_a_job_of_several_documents_is_closed():
    async with PaidPrinter(None, FIGURE_2[2:], multiple_document_jobs_supported=True, **IN_STEPS) as printer:
        status, out, _ = await run(printer, "--json")
    assert (status, printer.operations) == (0, [VALIDATE, CREATE, SEND, CLOSE, GET_JOB])
    assert printer.asked[2].attributes(GroupTag.OPERATION)["last-document"] == [(Tag.BOOLEAN, False)]
    assert json.loads(out).items() >= {"state": "completed", "charge-info": "20 pages charged."}.items()


async def test_ctrl_c_cancels_the_job():
    async with PaidPrinter(None, FIGURE_2[:2]) as printer:
        process = await start(printer)
        await until(lambda: GET_JOB in printer.operations)
        process.send_signal(signal.SIGINT)
        status, _, err = await finish(process)
    assert (status, printer.operations[-1]) == (130, CANCEL)
    assert "job 1234 is canceled" in err


@pytest.mark.parametrize(
    ("settings", "words", "operations", "complaint"),
    [
        ({"failures": {VALIDATE: 0x041D}}, [], [VALIDATE], "the account is closed"),
        ({"failures": {PRINT: HANG_UP}}, [], [VALIDATE, PRINT], "not sent again"),
        ({"failures": {SEND: HANG_UP}, **IN_STEPS}, [], [VALIDATE, CREATE, SEND, CANCEL], "1234 is canceled"),
        ({"failures": {GET_JOB: 0x0500}}, [], [VALIDATE, PRINT, *[GET_JOB] * 6], "cannot be followed"),
        ({"progress": [(8, "document-format-error", 0, "")]}, [], [VALIDATE, PRINT, GET_JOB], "cannot read"),
        ({}, ["--wait", "0"], [VALIDATE, PRINT, GET_JOB], "still processing"),
        ({}, ["--identify"], [], "cannot flash or beep"),
    ],
)
async def test_a_failure_is_explained_and_nothing_is_sent_twice(settings, words, operations, complaint):
    async with PaidPrinter(None, **settings) as printer:
        status, _, err = await run(printer, *words)
    assert (status, printer.operations) == (1, operations)
    assert complaint in err
