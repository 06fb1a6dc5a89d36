// Custom domains. Each belongs to one Worker, and cannot share its name with another DNS record.
import { randomUUID } from "node:crypto";
import { refuse } from "./envelope.ts";

interface Origin {
  hostname: string;
}

interface DomainRecord extends Origin {
  id: string;
  service: string;
  environment: string;
  zone_name: string;
}

interface Attachment {
  origins: Origin[];
  override_existing_origin: boolean;
  override_existing_dns_record: boolean;
}

export class Domains {
  records: DomainRecord[] = [];
  /** Hostnames with a DNS record that is no Worker's. */
  readonly dns = new Set<string>();

  workerAt(hostname: string): string | undefined {
    return this.records.find((record) => record.hostname === hostname)?.service;
  }

  /** What `attach` would do. */
  changeset(service: string, origins: Origin[]) {
    const isWanted = ({ hostname }: Origin): boolean =>
      origins.some((origin) => origin.hostname === hostname);
    return {
      added: origins.filter(({ hostname }) => this.workerAt(hostname) === undefined),
      removed: this.records.filter((record) => record.service === service && !isWanted(record)),
      updated: this.records
        .filter(isWanted)
        .map((record) => ({ ...record, service, modified: record.service !== service })),
      conflicting: origins.filter(({ hostname }) => this.dns.has(hostname)),
    };
  }

  /** Makes `origins` the Worker's only custom domains. */
  attach(service: string, { origins, ...overrides }: Attachment): DomainRecord[] {
    const { updated, conflicting } = this.changeset(service, origins);
    if (updated.some(({ modified }) => modified) && !overrides.override_existing_origin)
      refuse(409, 100_116, "The hostname is another Worker's custom domain.");
    if (conflicting.length > 0 && !overrides.override_existing_dns_record)
      refuse(409, 100_117, "The hostname has other DNS records.");
    this.detach(service);
    for (const { hostname } of origins) {
      this.dns.delete(hostname);
      const zone_name = hostname.split(".").slice(-2).join(".");
      this.records = [
        ...this.records.filter((record) => record.hostname !== hostname),
        { id: randomUUID(), hostname, service, environment: "production", zone_name },
      ];
    }
    return this.records.filter((record) => record.service === service);
  }

  detach(service: string): void {
    this.records = this.records.filter((record) => record.service !== service);
  }
}
