export const NAME = Buffer.from("CiscoSSL FOM");
export const SLOT_SECTION = "fsig";
