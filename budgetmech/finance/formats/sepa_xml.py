"""The layout of ISO 20022 `pain.001.001.09`, and the check against its schema.

`sepaxml` supplies only the schema. It stamps its files with the clock and random ids, and its
layout may change with its version, whereas a retry must give the same bytes.
"""

from functools import cache
from importlib.resources import files
from typing import Any

from budgetmech.errors import InputError

DOCUMENT = """\
<?xml version="1.0" encoding="UTF-8"?>
<Document xmlns="urn:iso:std:iso:20022:tech:xsd:pain.001.001.09">
  <CstmrCdtTrfInitn>
    <GrpHdr>
      <MsgId>{reference}</MsgId>
      <CreDtTm>{created:%Y-%m-%dT%H:%M:%SZ}</CreDtTm>
      <NbOfTxs>{count}</NbOfTxs>
      <CtrlSum>{total}</CtrlSum>
      <InitgPty><Nm>{name}</Nm></InitgPty>
    </GrpHdr>
    <PmtInf>
      <PmtInfId>{reference}</PmtInfId>
      <PmtMtd>TRF</PmtMtd>
      <BtchBookg>true</BtchBookg>
      <NbOfTxs>{count}</NbOfTxs>
      <CtrlSum>{total}</CtrlSum>
      <PmtTpInf><SvcLvl><Cd>SEPA</Cd></SvcLvl></PmtTpInf>
      <ReqdExctnDt><Dt>{execution}</Dt></ReqdExctnDt>
      <Dbtr><Nm>{name}</Nm>{address}</Dbtr>
      <DbtrAcct><Id><IBAN>{iban}</IBAN></Id></DbtrAcct>
      <DbtrAgt><FinInstnId>{bank}</FinInstnId></DbtrAgt>
      <ChrgBr>SLEV</ChrgBr>
{transfers}\
    </PmtInf>
  </CstmrCdtTrfInitn>
</Document>
"""
TRANSFER = """\
      <CdtTrfTxInf>
        <PmtId><EndToEndId>{payout_id}</EndToEndId></PmtId>
        <Amt><InstdAmt Ccy="EUR">{amount}</InstdAmt></Amt>
{bank}\
        <Cdtr><Nm>{name}</Nm></Cdtr>
        <CdtrAcct><Id><IBAN>{iban}</IBAN></Id></CdtrAcct>
        <RmtInf><Ustrd>{note}</Ustrd></RmtInf>
      </CdtTrfTxInf>
"""
PAYEE_BANK = "        <CdtrAgt><FinInstnId><BICFI>{}</BICFI></FinInstnId></CdtrAgt>\n"
NO_BANK = "<Othr><Id>NOTPROVIDED</Id></Othr>"


def validated(document: bytes) -> bytes:
    """Return the document, or raise `InputError` if it breaks the schema."""
    from lxml import etree  # type: ignore[import-untyped]

    try:
        _schema().assertValid(etree.fromstring(document))
    except etree.DocumentInvalid as error:
        raise InputError(
            f"The SEPA file would break the ISO schema. Check the settings of sepa. {error}"
        ) from None
    return document


@cache
def _schema() -> Any:
    from lxml import etree

    source = files("sepaxml") / "schemas" / "pain.001.001.09.xsd"
    return etree.XMLSchema(etree.fromstring(source.read_bytes()))
