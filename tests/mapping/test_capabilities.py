"""What people choose a printer by, with the examples of the PWG documents as inputs."""

from dataclasses import astuple

from bridge.record.values import FormatDetail, LoadedMedium, ProofProfile, QualityHint, SizeRange, Tray
from bridge.record.views import passes
from tests.mapping.test_table import facts_of, record


def size(x, y):
    return {"x-dimension": [x], "y-dimension": [y]}


def test_custom_and_roll_sizes_by_name():
    names = [
        "custom_max.by-pass-tray_330.2x482.6mm",
        "custom_min.by-pass-tray_50x50mm",
        "roll_max_60x3600in",
        "roll_min_8x6in",
        "roll_max.roll-2_36x1800in",  # with no minimum, so no range
    ]
    assert facts_of(media_supported=names)["size_ranges"] == (
        SizeRange("custom", "by-pass-tray", 50, 330.2, 50, 482.6),
        SizeRange("roll", None, 203.2, 1524, 152.4, 91440),
    )


def test_custom_and_roll_sizes_by_collection():
    sizes = [size(21000, 29700), size([5000, 33020], [5000, 48260]), size([20320, 152400], [1524, 9144000])]
    facts = facts_of(media_size_supported=sizes)
    assert [astuple(each) for each in facts["size_ranges"]] == [
        ("custom", None, 50, 330.2, 50, 482.6),
        ("roll", None, 203.2, 1524, 15.24, 91440),
    ]
    assert facts["paper_custom"]


def test_what_is_loaded():
    roll = {"media-size": [size(91440, [15240, 500000])], "media-source": ["roll-1"], "media-type": ["photographic"]}
    assert facts_of(media_col_ready=[roll, roll])["loaded"] == (
        LoadedMedium("roll-1", "photographic", 914.4, 5000, True),
    )
    named = ["custom_current.tray-1_4x8in", "roll_current_36x0in"]
    assert facts_of(media_col_ready=None, media_ready=named)["loaded"] == (
        LoadedMedium("tray-1", None, 101.6, 203.2),
        LoadedMedium(None, None, 914.4, None, True),
    )


def test_trays():
    trays = ["type=other;maxcapacity=250;level=25;name=Tray 1;", "maxcapacity=-2;level=-3;"]
    assert facts_of(printer_input_tray=trays)["trays"] == (
        Tray("Tray 1", 250, 10, "low"),
        Tray("tray 2", state="some-left"),
    )


def test_transactions():
    printer = record(
        facts_of(
            printer_charge_info_uri="https://pay.example.org/",
            job_password_supported=4,
            job_account_id_supported=True,
            printer_mandatory_job_attributes=["job-authorization-uri"],
            pdf_versions_supported=["adobe-1.6", "iso-32000-1_2008"],
            pdf_k_octets_supported=[[0, 65536]],
            jpeg_x_dimension_supported=[[0, 8192]],
            print_scaling_supported=["auto", "fit"],
        )
    )
    assert (printer.paid_printing, printer.pin_printing, printer.account_printing) == (True, True, True)
    assert (printer.pdf_max_kib, printer.jpeg_max_width, printer.scaling) == (65536, 8192, ("auto", "fit"))
    assert passes(printer, "(&(mandatory_job_attributes=job-authorization-uri)(pdf_versions=iso-32000*))", None)
    plain = record(facts_of(job_password_supported=0, pdf_versions_supported="none"))
    assert (plain.paid_printing, plain.pin_printing, plain.pdf_versions) == (None, False, ())


def test_job_extensions():
    details = {"document-format": ["application/pdf"], "document-format-version": ["PDF/1.7"]}
    printer = record(
        facts_of(
            document_format_details_supported=details,
            document_charset_supported="utf-8",
            document_natural_language_supported=["no", "zh-TW"],
            document_digital_signature_supported=["none", "pgp"],
            output_device_supported=["east", "west"],
        )
    )
    assert printer.format_details == (FormatDetail("application/pdf", "PDF/1.7"),)
    assert (printer.document_languages, printer.signatures) == (("nb", "zh-hant"), ("pgp",))
    assert (printer.output_devices, printer.close_job) == (("east", "west"), True)
    assert facts_of(operations_supported=[0x02, 0x3A])["close_job"] is False


def test_custom_print_quality():
    profile = {
        "profile-name": ["Blueprint"],
        "profile-uri": ["https://h/b.icc"],
        "print-color-mode": ["smi1-blueprint"],
    }
    printer = record(
        facts_of(
            print_quality_supported=[1, 4, 6, 12],
            print_quality_hints_supported=["x-clever", "x-magic"],
            x_clever_supported=True,
            x_clever_default=False,
            x_magic_supported=["none", "more"],
            soft_proof_icc_profiles=profile,
        )
    )
    assert printer.qualities == ("custom-1", "normal", "custom-6", "custom-12")
    assert printer.quality_hints == (
        QualityHint("x-clever", ("false", "true"), "false"),
        QualityHint("x-magic", ("none", "more")),
    )
    assert printer.proof_profiles == (ProofProfile("Blueprint", "https://h/b.icc", "smi1-blueprint"),)


def test_sizes_can_be_filtered_though_they_are_not_whole_numbers():
    printer = record(facts_of(media_supported=["roll_max_60x3600in", "roll_min_8x6in"]))
    assert passes(printer, "(&(size_ranges.kind=roll)(size_ranges.min_width<=203.2)(size_ranges.max_width>=900))", None)
    assert not passes(printer, "size_ranges.min_width<=203", None)
