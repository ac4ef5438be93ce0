-- CreateTable
CREATE TABLE "TwoStepLogin" (
    "userId" INTEGER NOT NULL,
    "secret" TEXT NOT NULL,
    "lastStep" INTEGER NOT NULL,

    CONSTRAINT "TwoStepLogin_pkey" PRIMARY KEY ("userId")
);

-- CreateTable
CREATE TABLE "TwoStepRecoveryCode" (
    "userId" INTEGER NOT NULL,
    "hash" TEXT NOT NULL,

    CONSTRAINT "TwoStepRecoveryCode_pkey" PRIMARY KEY ("userId","hash")
);

-- AddForeignKey
ALTER TABLE "TwoStepLogin" ADD CONSTRAINT "TwoStepLogin_userId_fkey" FOREIGN KEY ("userId") REFERENCES "User"("id") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "TwoStepRecoveryCode" ADD CONSTRAINT "TwoStepRecoveryCode_userId_fkey" FOREIGN KEY ("userId") REFERENCES "TwoStepLogin"("userId") ON DELETE CASCADE ON UPDATE CASCADE;
