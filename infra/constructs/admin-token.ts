import { Validations } from "aws-cdk-lib";
import { Secret } from "aws-cdk-lib/aws-secretsmanager";
import type { Construct } from "constructs";

/** The secret's string is the token. Changing how it is generated makes CloudFormation generate another. */
export class AdminToken extends Secret {
  constructor(scope: Construct, id: string) {
    super(scope, id, {
      description: "The token of Firn's first administrator",
      generateSecretString: { passwordLength: 48, excludePunctuation: true },
    });
    Validations.of(this).acknowledge({
      id: "AwsSolutions-SMG4",
      reason: "A person holds this token, and rotation on a schedule would log them out. It is replaced by hand.",
    });
  }
}
