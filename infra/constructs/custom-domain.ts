import { DomainName } from "aws-cdk-lib/aws-apigatewayv2";
import { Certificate, CertificateValidation, type ICertificate } from "aws-cdk-lib/aws-certificatemanager";
import { CfnRecordSet, HostedZone } from "aws-cdk-lib/aws-route53";
import { Construct } from "constructs";
import type { StackSettings } from "../settings.ts";

type Props = Pick<StackSettings, "certificateArn" | "hostedZoneId"> & { domainName: string };

/** With a zone it makes the DNS record, and the certificate too if none is given. Nothing is looked up. */
export class CustomDomain extends Construct {
  readonly name: DomainName;

  constructor(scope: Construct, id: string, props: Props) {
    super(scope, id);
    const { domainName, hostedZoneId } = props;
    this.name = new DomainName(this, "Name", { domainName, certificate: this.#certificate(props) });
    if (!hostedZoneId) return;
    // ARecord would need the zone's name as well.
    new CfnRecordSet(this, "Record", {
      hostedZoneId,
      name: `${domainName}.`,
      type: "A",
      aliasTarget: { dnsName: this.name.regionalDomainName, hostedZoneId: this.name.regionalHostedZoneId },
    });
  }

  #certificate({ domainName, certificateArn, hostedZoneId }: Props): ICertificate {
    if (certificateArn) return Certificate.fromCertificateArn(this, "Certificate", certificateArn);
    const zone = hostedZoneId ? HostedZone.fromHostedZoneId(this, "Zone", hostedZoneId) : undefined;
    return new Certificate(this, "Certificate", { domainName, validation: CertificateValidation.fromDns(zone) });
  }
}
