"""Writes language tags in their shortest current form (IPP Everywhere 8.2, RFC 5646)."""

import re

# Each two-letter code of ISO 639-1, then the three-letter codes that ISO 639-2 has for the same language.
_ISO_639 = """
aa:aar ab:abk ae:ave af:afr ak:aka am:amh an:arg ar:ara as:asm av:ava ay:aym az:aze ba:bak be:bel bg:bul bh:bih
bi:bis bm:bam bn:ben bo:bod:tib br:bre bs:bos ca:cat ce:che ch:cha co:cos cr:cre cs:ces:cze cu:chu cv:chv cy:cym:wel
da:dan de:deu:ger dv:div dz:dzo ee:ewe el:ell:gre en:eng eo:epo es:spa et:est eu:eus:baq fa:fas:per ff:ful fi:fin
fj:fij fo:fao fr:fra:fre fy:fry ga:gle gd:gla gl:glg gn:grn gu:guj gv:glv ha:hau he:heb hi:hin ho:hmo hr:hrv ht:hat
hu:hun hy:hye:arm hz:her ia:ina id:ind ie:ile ig:ibo ii:iii ik:ipk io:ido is:isl:ice it:ita iu:iku ja:jpn jv:jav
ka:kat:geo kg:kon ki:kik kj:kua kk:kaz kl:kal km:khm kn:kan ko:kor kr:kau ks:kas ku:kur kv:kom kw:cor ky:kir la:lat
lb:ltz lg:lug li:lim ln:lin lo:lao lt:lit lu:lub lv:lav mg:mlg mh:mah mi:mri:mao mk:mkd:mac ml:mal mn:mon mr:mar
ms:msa:may mt:mlt my:mya:bur na:nau nb:nob nd:nde ne:nep ng:ndo nl:nld:dut nn:nno no:nor nr:nbl nv:nav ny:nya oc:oci
oj:oji om:orm or:ori os:oss pa:pan pi:pli pl:pol ps:pus pt:por qu:que rm:roh rn:run ro:ron:rum ru:rus rw:kin sa:san
sc:srd sd:snd se:sme sg:sag si:sin sk:slk:slo sl:slv sm:smo sn:sna so:som sq:sqi:alb sr:srp ss:ssw st:sot su:sun
sv:swe sw:swa ta:tam te:tel tg:tgk th:tha ti:tir tk:tuk tl:tgl tn:tsn to:ton tr:tur ts:tso tt:tat tw:twi ty:tah
ug:uig uk:ukr ur:urd uz:uzb ve:ven vi:vie vo:vol wa:wln wo:wol xh:xho yi:yid yo:yor za:zha zh:zho:chi zu:zul
"""
_TWO_LETTERS = {long: codes[:2] for codes in _ISO_639.split() for long in codes.split(":")[1:]}
_REPLACED = {"no": "nb", "iw": "he", "in": "id", "ji": "yi", "jw": "jv", "mo": "ro"}
_LEGACY_TAGS = {"zh-cn": "zh-hans", "zh-tw": "zh-hant"}
_WELL_FORMED = re.compile(r"([a-z]{2,3}|[ix](?=-))(-[a-z0-9]{1,8})*")
_UNDETERMINED = "und"


def shortest_tag(text: str) -> str | None:
    """Turn a language tag or a POSIX locale into the shortest tag, in lower case: "deu_CH.UTF-8" becomes "de-ch".

    Returns None if the text names no language.
    """
    tag = re.split("[.@]", text.strip().lower(), maxsplit=1)[0].replace("_", "-")
    if not _WELL_FORMED.fullmatch(tag) or tag == _UNDETERMINED:
        return None
    language, dash, rest = tag.partition("-")
    language = _TWO_LETTERS.get(language, language)
    tag = _REPLACED.get(language, language) + dash + rest
    return _LEGACY_TAGS.get(tag, tag)


def has_shorter_code(tag: str) -> bool:
    """Tell whether a tag names its language in three letters although a code of two exists."""
    return tag.lower().partition("-")[0] in _TWO_LETTERS
