import type { SignedRequest } from "../../../shared/api/files.ts";
import { FirnError } from "../../../shared/errors.ts";
import { URL_SECONDS } from "../../stores/object-store.ts";
import type { PackageRecord } from "../packages/records.ts";
import { currentVolumes, stateOf, volumeIn } from "../packages/volumes.ts";
import type { Service } from "../service.ts";

/** A package's own volume holds only its own files, so whoever may read the package may have all of it. */
export async function signVolume(service: Service, pack: PackageRecord, number: number): Promise<SignedRequest> {
  const at = { package: pack.id, volume: number };
  const volume = volumeIn(await currentVolumes(service, [at]), at);
  const state = stateOf(volume, service.now());
  if (state === "cold" || state === "recalling") {
    throw new FirnError("cold", `Volume ${number} of ${pack.id} is ${state}. See \`firn recall\`.`, {
      facts: { state },
    });
  }
  return service.objects.signRead({ key: volume.key, version: volume.version }, { seconds: URL_SECONDS });
}
