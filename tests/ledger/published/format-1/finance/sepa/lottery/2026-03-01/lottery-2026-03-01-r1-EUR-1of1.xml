<?xml version="1.0" encoding="UTF-8"?>
<Document xmlns="urn:iso:std:iso:20022:tech:xsd:pain.001.001.09">
  <CstmrCdtTrfInitn>
    <GrpHdr>
      <MsgId>260301-BGXZX66E-1</MsgId>
      <CreDtTm>2026-12-20T03:30:13Z</CreDtTm>
      <NbOfTxs>1</NbOfTxs>
      <CtrlSum>16.59</CtrlSum>
      <InitgPty><Nm>Example Buyer</Nm></InitgPty>
    </GrpHdr>
    <PmtInf>
      <PmtInfId>260301-BGXZX66E-1</PmtInfId>
      <PmtMtd>TRF</PmtMtd>
      <BtchBookg>true</BtchBookg>
      <NbOfTxs>1</NbOfTxs>
      <CtrlSum>16.59</CtrlSum>
      <PmtTpInf><SvcLvl><Cd>SEPA</Cd></SvcLvl></PmtTpInf>
      <ReqdExctnDt><Dt>2026-12-21</Dt></ReqdExctnDt>
      <Dbtr><Nm>Example Buyer</Nm></Dbtr>
      <DbtrAcct><Id><IBAN>DE89370400440532013000</IBAN></Id></DbtrAcct>
      <DbtrAgt><FinInstnId><Othr><Id>NOTPROVIDED</Id></Othr></FinInstnId></DbtrAgt>
      <ChrgBr>SLEV</ChrgBr>
      <CdtTrfTxInf>
        <PmtId><EndToEndId>20260301-NF8ZC7A68NCJSAPF4X50</EndToEndId></PmtId>
        <Amt><InstdAmt Ccy="EUR">16.59</InstdAmt></Amt>
        <Cdtr><Nm>Worker 5</Nm></Cdtr>
        <CdtrAcct><Id><IBAN>FR1420041010050500013M02606</IBAN></Id></CdtrAcct>
        <RmtInf><Ustrd>Payment for lottery on 2026-03-01</Ustrd></RmtInf>
      </CdtTrfTxInf>
    </PmtInf>
  </CstmrCdtTrfInitn>
</Document>
