// Stores the bulk data that domains hand out of a turn.
import type { Deposit } from "@muster/dmclient";
import { partName } from "@muster/model";
import { NoUploadsError, type Uploads } from "@muster/ports";

/**
 * A turn that is taken again writes the same parts again, so this may run before a write that then fails.
 * Gives false when the deployment has no account for uploads, which must fail the job and not the check-in.
 */
export async function storeDeposits(uploads: Uploads, deposits: Deposit[]): Promise<boolean> {
  const parts: { inbox: string; offset: number; end: number; pieces: Buffer[] }[] = [];

  for (const { inbox, offset, bytes } of deposits) {
    const part = parts.find((each) => each.inbox === inbox && each.end === offset);
    if (part) {
      part.pieces.push(bytes);
      part.end += bytes.length;
    } else parts.push({ inbox, offset, end: offset + bytes.length, pieces: [bytes] });
  }

  try {
    for (const { inbox, offset, pieces } of parts)
      await uploads.write(inbox, partName(offset), Buffer.concat(pieces));
    return true;
  } catch (error) {
    if (error instanceof NoUploadsError) return false;
    throw error;
  }
}
